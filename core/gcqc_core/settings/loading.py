"""Read `gcqc.toml`, and say what is wrong with it in terms of the file.

It also resolves the paths of folders, and writes values as the file holds them.
"""

import codecs
import os
import threading
import time
import tomllib
from pathlib import Path
from types import UnionType
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from gcqc_core.model.messages import GcqcError
from gcqc_core.settings.fields import suggestion
from gcqc_core.settings.schema import Limits, Settings

_WAIT_SECONDS, _FRESH_SECONDS = 1, 10
_real_paths: dict[str, str] = {}
_lookups: dict[str, tuple[threading.Thread, float]] = {}


def load_settings(file: Path, **defaults: object) -> Settings:
    """Read and validate a settings file, or return the defaults if there is no such file.

    Folders come back absolute, a relative one taken from the file's own. `defaults` stand in for site-wide keys that
    the file does not set.
    """
    return settings_in(settings_text(file), file, **defaults)


def settings_text(file: Path) -> str:
    """Read the text of a settings file, which is empty if there is no such file."""
    try:
        return file.read_bytes().decode("utf-8-sig")
    except FileNotFoundError:
        return ""
    except UnicodeDecodeError:
        raise GcqcError("settings.not_utf8", path=str(file)) from None
    except OSError as error:
        raise GcqcError("settings.unreadable", path=str(file), cause=str(error.strerror)) from None


def settings_in(text: str, file: Path, **defaults: object) -> Settings:
    """Validate the text that a settings file has, or is to have, as `load_settings` does."""
    try:
        settings = Settings.model_validate(defaults | tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise GcqcError("settings.not_toml", path=str(file), cause=str(error)) from None
    except ValidationError as error:
        problems = "\n".join(_problem(each["loc"], each["type"], each["msg"]) for each in error.errors())
        raise GcqcError("settings.invalid", path=str(file), problems=problems) from None
    folders = [
        folder.model_copy(update={"path": real_path(file.parent / Path(folder.path).expanduser())})
        for folder in settings.folders
    ]
    return settings.model_copy(update={"folders": folders})


def is_blank(file: Path) -> bool:
    """Tell whether the file is gone or has nothing in it, not even a comment."""
    try:
        return not file.read_bytes().removeprefix(codecs.BOM_UTF8).strip(b" \t\r\n\x00")
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _problem(location: tuple[int | str, ...], kind: str, explanation: str) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location if step != "[key]")
    if kind == "extra_forbidden":
        keys = _keys_at(location[:-1])
        key = str(location[-1])
        hint = "; it belongs in the table 'limits' below this one" * ("limits" in keys and key in Limits.model_fields)
        explanation = "unknown key" + (hint or suggestion(key, keys) or f"; the keys here are {', '.join(keys)}")
    elif kind in ("model_type", "dict_type"):
        explanation = "should be a table, headed by its name in square brackets"
    elif kind == "list_type":
        explanation = "should be a list: values in [ ], or tables each headed by its name in double square brackets"
    return "  " + ": ".join(filter(None, ["".join(steps).lstrip("."), explanation.removeprefix("Value error, ")]))


def _keys_at(location: tuple[int | str, ...]) -> list[str]:
    section: Any = Settings
    for step in location:
        is_table = isinstance(section, type) and issubclass(section, BaseModel)
        section = section.model_fields[step].annotation if is_table else get_args(section)[-1]
        if isinstance(section, UnionType):  # an optional table
            section = get_args(section)[0]
    return list(section.model_fields)


def real_path(path: Path | str) -> str:
    """Return the path with its links followed, without waiting for a share that does not answer.

    While its folder hangs, that is the last answer, or else the path as written.
    """
    written = os.path.join(os.getcwd(), path)
    lookup, began_at = _lookups.get(written, (None, 0.0))
    if lookup is None or not (lookup.is_alive() or time.monotonic() < began_at + _FRESH_SECONDS):
        lookup = threading.Thread(target=_resolve_path, args=[written], name="gcqc-path", daemon=True)
        lookup.start()
        _lookups[written] = lookup, time.monotonic()
        lookup.join(0 if written in _real_paths else _WAIT_SECONDS)
    return _real_paths.get(written) or os.path.normpath(written)


def _resolve_path(written: str) -> None:
    _real_paths[written] = os.path.realpath(written)


def as_toml(value: object) -> str:
    """Write a value or a name as `gcqc.toml` holds it, for the lines that gcqc proposes."""
    import tomlkit  # here, since reading the settings does not need it

    values = tomlkit.array()  # in which a table is written on one line
    values.append(value)
    return values.as_string()[1:-1]
