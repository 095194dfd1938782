"""Follow the links in a folder's path without waiting for a share that does not answer."""

import os
import threading
import time
from pathlib import Path

_WAIT_SECONDS, _FRESH_SECONDS = 1, 10
_known: dict[str, str] = {}
_lookups: dict[str, tuple[threading.Thread, float]] = {}


def real_path(path: Path | str) -> str:
    """Return the path without links. While its folder hangs, that is the last answer, or else the path as written."""
    written = os.path.join(os.getcwd(), path)
    lookup, began_at = _lookups.get(written, (None, 0.0))
    if lookup is None or not (lookup.is_alive() or time.monotonic() < began_at + _FRESH_SECONDS):
        lookup = threading.Thread(target=_look_up, args=[written], name="gcqc-path", daemon=True)
        lookup.start()
        _lookups[written] = lookup, time.monotonic()
        lookup.join(0 if written in _known else _WAIT_SECONDS)
    return _known.get(written) or os.path.normpath(written)


def _look_up(written: str) -> None:
    _known[written] = os.path.realpath(written)
