"""Compositions from peak areas, by GOST 31371.1-2020, and what follows from them."""
