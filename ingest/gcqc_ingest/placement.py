"""Work out which analyser and stream a file belongs to, from the command, the folder's settings or the path."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from gcqc_core.model.files import Placement
from gcqc_core.settings.schema import Folder, Settings
from gcqc_ingest.folders import ZIP, FoundFile, is_archive, run_folder_of
from gcqc_ingest.reader import ENDINGS

_WHOLE_PATH = ("*", *ENDINGS)
_SEQUENCE_FOLDER = re.compile(r"\d{4}-\d\d-\d\d \d\d-\d\d-\d\d[^/\\]*$")


def printable(name: str) -> str:
    """Return a path as it is stored and shown: bytes that are not UTF-8, and control characters, become escapes."""
    if name.isprintable():
        return name
    text = name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def placement_by_path(path: str, root: str, analyser: str | None = None) -> Placement:
    """Place a file by its path, unless a person named the analyser.

    The analyser is the first subfolder below `root`, or else the folder that holds the file. The folders that
    ChemStation makes for each sequence and each run do not count.
    """
    if analyser:
        return Placement(analyser, pinned=True)
    path = _without_run_folders(path)
    below = _parts_below(path, root)
    folder = below[0] if len(below) > 1 else os.path.basename(os.path.dirname(path))
    name = printable(folder[: -len(ZIP)] if is_archive(folder) else folder) or "unnamed"
    return Placement(name, is_by_default=len(below) < 2)


def _without_run_folders(path: str) -> str:
    if (run_folder := run_folder_of(path)) is None:
        return path
    above = os.path.dirname(run_folder)
    if _SEQUENCE_FOLDER.search(above) or above.lower().endswith(f".d{ZIP}"):
        above = os.path.dirname(above)
    return os.path.join(above, os.path.basename(path))


def placement_by_settings(path: str, settings: Settings, default: Placement) -> Placement:
    """Place a file as the innermost configured folder around it says, with `default` for what that leaves open."""
    around = [(below, folder) for folder in settings.folders if (below := _parts_below(path, folder.path))]
    if not around:
        return default
    _, folder = min(around, key=lambda each: len(each[0]))
    named = _from_pattern(folder, _parts_below(_without_run_folders(path), folder.path))
    stream = folder.stream or named.get("stream") or default.stream
    analyser = None if default.pinned else folder.analyser or named.get("analyser")
    return Placement(analyser, stream) if analyser else replace(default, stream=stream)


def analysers_of_files(files: Iterable[FoundFile], settings: Settings, analyser: str | None = None) -> set[str]:
    """Return the analysers that these files belong to, unless their tags say otherwise."""
    if not any(folder.pattern for folder in settings.folders):  # then all files of a folder are alike
        files = {(each.root, each.path.rpartition(os.sep)[0]): each for each in files}.values()
    return {
        placement_by_settings(printable(f.path), settings, placement_by_path(f.path, f.root, analyser)).analyser
        for f in files
    }


def _parts_below(path: str, root: str) -> list[str]:
    """Return the parts of a path below the root, or none if it is not below it."""
    prefix = root.rstrip(os.sep) + os.sep
    return path[len(prefix) :].split(os.sep) if path.startswith(prefix) else []


def _from_pattern(folder: Folder, below: list[str]) -> dict[str, str]:
    found = _compiled(folder.pattern).match("/".join(below)) if folder.pattern else None
    return {field: printable(value) for field, value in found.groupdict().items()} if found else {}


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    """Compile a folder's pattern to a regular expression.

    The pattern covers the leading folders of the path, or the whole path if it ends in `*` or a file's ending.
    """
    pieces = {"{analyser}": "(?P<analyser>[^/]+?)", "{stream}": "(?P<stream>[^/]+?)", "*": "[^/]*"}
    body = "".join(pieces.get(part, re.escape(part)) for part in re.split(r"(\{\w+\}|\*)", pattern.strip("/")))
    return re.compile(body + ("(?:/|$)" if pattern.lower().endswith(_WHOLE_PATH) else "/"), re.IGNORECASE)
