"""Beyond one machine: sites' records as one Parquet data set, and Spark jobs on it. See docs/archive.md."""
