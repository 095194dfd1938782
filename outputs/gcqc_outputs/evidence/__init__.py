"""Evidence packs, and the zip files that they and backups are."""
