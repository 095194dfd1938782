"""Changing the settings from a page: the file and its bounds, a field for each setting, and the forms."""
