"""Components, runs, cylinders, findings and units: plain data, no I/O and no clock."""
