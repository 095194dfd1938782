"""The names of the files in a site's directory and in a backup, and the path of the HTTP API."""

import re

DATABASE = "gcqc.duckdb"
SETTINGS = "gcqc.toml"
LOG = "gcqc.log"  # with `--log-file`; older ones end in a number
ENDPOINT = "service.json"  # exists while the service runs

BACKUP_ABOUT = "backup.json"  # beside the first two, in a backup
_OWN_FILE = re.compile(
    r"(^|[/\\])(\.scratch-.*|[.#]?gcqc\.(toml|duckdb|log)[^/\\]*|service\.json|backup\.json|\.gcqc-[^/\\]*\.part)$",
    re.IGNORECASE,
)
API = "/api/v1"


def is_site_file(path: str) -> bool:
    """Tell by its name whether a file is a site's own, or a copy or a backup's part of one. Those hold secrets."""
    return bool(_OWN_FILE.search(path))
