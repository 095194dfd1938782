"""CSV, TSV and XLSX, read through a mapping in the settings. docs/tables.md describes what is read."""
