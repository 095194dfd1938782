"""The files of a site's directory."""

DATABASE = "gcqc.duckdb"
SETTINGS = "gcqc.toml"
ENDPOINT = "service.json"  # exists while the service runs

BACKUP_ABOUT = "backup.json"  # beside the first two, in a backup
API = "/api/v1"
