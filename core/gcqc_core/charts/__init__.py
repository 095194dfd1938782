"""Control charts: from the means of series to judged points."""
