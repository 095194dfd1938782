"""A seeded simulation of a small fleet. Everything that it gives is simulated data."""
