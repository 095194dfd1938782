"""The Settings page, a part to each file."""
