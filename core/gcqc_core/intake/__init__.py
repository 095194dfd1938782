"""Files, the runs that they give, their revisions and their clocks."""
