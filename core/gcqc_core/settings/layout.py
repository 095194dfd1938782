"""The names of the files in a site's directory and in a backup, and the path of the HTTP API."""

DATABASE = "gcqc.duckdb"
SETTINGS = "gcqc.toml"
ENDPOINT = "service.json"  # exists while the service runs

BACKUP_ABOUT = "backup.json"  # beside the first two, in a backup
API = "/api/v1"
