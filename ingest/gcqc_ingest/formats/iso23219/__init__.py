"""The XML format of ISO 23219:2022 (GOST 34962-2023). docs/file-format.md describes what is read."""
