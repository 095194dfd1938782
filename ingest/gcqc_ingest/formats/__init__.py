"""The input formats, and what their readers share."""
