"""The DuckDB file: all SQL, and the migrations. docs/architecture.md describes the record."""
