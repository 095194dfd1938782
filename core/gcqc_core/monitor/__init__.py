"""Use cases: take files in, judge, register cylinders, and answer how the fleet is."""
