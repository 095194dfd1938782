"""The SQL of files, runs and clocks."""
