"""The export tables, in any format."""
