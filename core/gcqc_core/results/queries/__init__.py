"""The SQL of judged runs, reviews, lab samples and multi-point calibrations."""
