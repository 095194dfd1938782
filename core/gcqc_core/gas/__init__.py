"""Compositions and their properties."""
