"""Compositions from peak areas, by GOST 31371.1-2020."""
