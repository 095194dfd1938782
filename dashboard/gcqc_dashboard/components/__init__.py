"""Widgets and fragments that several pages show."""
