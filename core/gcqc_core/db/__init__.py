"""The DuckDB file: connection, transactions, migrations and the recipes of the audit chain."""
