"""Results of samples: as reported, as recalculated, and as people reviewed them."""
