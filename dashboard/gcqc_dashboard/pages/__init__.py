"""A module for each page. Pages draw what was stored, and never judge."""
