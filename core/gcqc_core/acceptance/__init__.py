"""Series, and the checks that judge runs and series."""
