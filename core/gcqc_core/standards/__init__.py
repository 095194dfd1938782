"""A module or folder per standard, with its tables as data."""
