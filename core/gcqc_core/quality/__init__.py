"""Judging: series, checks, charts and incidents. Pure functions: no I/O, and the time is an argument."""
