"""History: find any run, and see how it was judged."""
