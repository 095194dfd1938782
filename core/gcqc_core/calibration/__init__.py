"""Cylinders, calibration factors and maintenance notes."""
