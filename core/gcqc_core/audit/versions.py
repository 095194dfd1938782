"""Rules versions, and how they differ. Each is the resolved settings, built-in tables and release that judged."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, cast

from gcqc_core import __version__
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.identity import content_id
from gcqc_core.settings.fields import ChangeEffect
from gcqc_core.settings.methods import PROFILES, SPECIFICATIONS
from gcqc_core.settings.rules import RulesVersion
from gcqc_core.settings.schema import Analyser, Settings
from gcqc_core.standards import iso6976
from gcqc_core.standards.groups import BOILING_POINTS_C

_NO_BEARING_KEYS = Settings.keys_with_effect(ChangeEffect.NONE) | Analyser.keys_with_effect(ChangeEffect.NONE)
_READING_KEYS = Settings.keys_with_effect(ChangeEffect.READING) | Analyser.keys_with_effect(ChangeEffect.READING)
_NON_JUDGING_KEYS = _NO_BEARING_KEYS | _READING_KEYS | {"analysers"}  # those are compared one by one
_NOT_JUDGING = ("__pycache__", "accounts", "audit", "billing", "i18n", "notifications", "system")
_DEFAULTS_OF_RELEASE: dict[str, dict[str, object]] = {
    "0.1.0": {"date_order": "day_first", "profile": "gost-57975", "conditions": {}}
}


def _judging_code() -> str:
    """Return a digest of the source that conclusions can depend on. Line ends do not count, as Git may change them."""

    def contents(place: Traversable) -> Iterator[bytes]:
        for each in sorted(place.iterdir(), key=lambda each: each.name):
            if each.is_dir() and each.name != "__pycache__":
                yield from contents(each)
            elif each.name.endswith((".py", ".sql", ".toml", ".csv")):
                yield each.read_bytes().replace(b"\r\n", b"\n")

    subjects = (each for each in files("gcqc_core").iterdir() if each.is_dir() and each.name not in _NOT_JUDGING)
    sources = (content for each in sorted(subjects, key=lambda each: each.name) for content in contents(each))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


@cache
def _tables() -> str:
    tables = {
        "components": {name: [each.formula, each.inchi, *each.aliases] for name, each in COMPONENTS.items()},
        "profiles": {name: asdict(each) for name, each in PROFILES.items()},
        "specifications": {name: asdict(each) for name, each in SPECIFICATIONS.items()},
        "iso6976": iso6976.TABLE,
        "boiling_points": BOILING_POINTS_C,
        "judging_code": _judging_code(),
    }
    return json.dumps(tables, ensure_ascii=False, sort_keys=True)


def rules_version(settings: Settings) -> RulesVersion:
    """Return the version that these settings make with this release and its built-in tables."""
    parts = json.dumps(settings.model_dump(), ensure_ascii=False, sort_keys=True), _tables()
    return RulesVersion(content_id(__version__, *parts), __version__, *parts)


def settings_of(version: RulesVersion) -> Settings:
    """Return the settings that a version stored."""
    return Settings.model_validate_json(version.settings)


def changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, list[object]]:
    """Return each setting that differs, by its path, with its old and new value.

    The settings are plain data, so they may be of any release.
    """
    names = {*old["analysers"], *new["analysers"]}
    before, after = (_flat({**each, "analysers": _with_inherited(each, names)}) for each in (old, new))
    paths = (path for path in before | after if before.get(path) != after.get(path) and path != "reason")
    return {path: [before.get(path), after.get(path)] for path in paths}


def edited_settings(old: Settings, new: Settings) -> dict[str, list[object]]:
    """Return what a person changed: not what others inherit from that, nor the defaults of a table that is new."""
    changes = changed_settings(old.model_dump(), new.model_dump())
    effective = [_flat(each.model_dump()) for each in (old, new)]
    written = [_flat(each.model_dump(exclude_defaults=True)) for each in (old, new)]
    parents = {f"analysers.{name}.": "" for each in (old, new) for name in each.analysers}
    for each in (old, new):
        for name, analyser in each.analysers.items():
            parents |= {f"analysers.{name}.streams.{stream}.": f"analysers.{name}." for stream in analyser.streams}

    def is_set(path: str, side: int) -> bool:
        own = max((each for each in parents if path.startswith(each)), key=len, default=None)
        above = own and parents[own] + path.removeprefix(own)
        if above and above in effective[side] and path in effective[side]:
            return effective[side][above] != effective[side][path]
        return path in written[side]

    edited = {path: pair for path, pair in changes.items() if is_set(path, 0) or is_set(path, 1)}
    for path in edited.keys() & {"folders", "channels", "comparisons"}:  # only those that went and came
        before, after = (cast(list[object], each.get(path, [])) for each in written)
        if sorted(map(str, before)) != sorted(map(str, after)):
            edited[path] = [[x for x in before if x not in after], [x for x in after if x not in before]]
    return edited


def of_one_analyser(settings: Mapping[str, Any], name: str, *, with_tables: bool) -> dict[str, Any]:
    """Return the stored settings by which an analyser's files are read and judged, and nothing of any other."""
    own = _with_inherited(settings, {name})
    streams = [own[name], *own[name]["streams"].values()]
    kept = _without((_NO_BEARING_KEYS - Analyser.model_fields.keys()) | {"folders"}, settings) | {"analysers": own}
    compared = settings.get("comparisons", [])
    kept["comparisons"] = [each for each in compared if any(m["analyser"] == name for m in each["members"])]
    for table, key in {"profiles": "profile", "specifications": "specification"}.items():
        kept[table] = {n: each for n, each in settings[table].items() if any(s[key] == n for s in streams)}
    return kept | ({} if with_tables else {"tables": {}})


def settings_changes_for(
    analysers: set[str], old: Mapping[str, Any], new: Mapping[str, Any]
) -> dict[str, list[object]]:
    """Return those of the `changed_settings` by which these analysers' files are read or judged."""

    def own(settings: Mapping[str, Any]) -> dict[str, Any]:
        listed = analysers & {*old["analysers"], *new["analysers"]}
        tables = {name: _without(_NO_BEARING_KEYS, each) for name, each in _with_inherited(settings, listed).items()}
        overridden = Analyser.model_fields.keys() if listed == analysers else ()
        return _without({*_NO_BEARING_KEYS, *overridden}, settings) | {"analysers": tables}

    return changed_settings(own(old), own(new))


def _without(keys: set[str], table: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table of settings without these keys. An analyser's streams lose them too."""
    kept = {key: value for key, value in table.items() if key not in keys}
    streams = {name: _without(keys, each) for name, each in kept.get("streams", {}).items()}
    return kept | ({"streams": streams} if streams else {})


def _with_inherited(settings: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    """Return the table of each of these analysers.

    An analyser that has no table goes by the site's settings. So a new table changes only what it sets.
    """
    unlisted = {key: settings.get(key, value) for key, value in Analyser().model_dump().items()}
    return {name: settings["analysers"].get(name, unlisted) for name in sorted(names)}


def sets_anything(version: RulesVersion) -> bool:
    """Tell whether a version's settings differ from the defaults of the release that stored them."""
    written = settings_of(version).model_dump(exclude_defaults=True)
    return any(value != _DEFAULTS_OF_RELEASE.get(version.release, {}).get(key) for key, value in written.items())


def is_of_this_release(version: RulesVersion) -> bool:
    """Tell whether a version has the judging code and the built-in tables of the running program."""
    return version.tables == _tables()


def judges_alike(old: RulesVersion, new: RulesVersion) -> bool:
    """Tell whether two versions differ only in settings that no check depends on."""
    before, after = settings_of(old), settings_of(new)
    members = (member.analyser for each in (*before.comparisons, *after.comparisons) for member in each.members)
    return not analysers_judged_otherwise(old, new, {"", *before.analysers, *after.analysers, *members})


def analysers_judged_otherwise(old: RulesVersion, new: RulesVersion, names: Iterable[str]) -> set[str]:
    """Return those of these analysers whose checks differ between two versions."""
    if old.tables != new.tables:
        return set(names)
    both = settings_of(old), settings_of(new)
    of_site = [_without(_NON_JUDGING_KEYS | {"comparisons"}, each.model_dump()) for each in both]

    def own(settings: Settings, name: str) -> object:
        compared = [each for each in settings.comparisons if any(member.analyser == name for member in each.members)]
        return _without(_NON_JUDGING_KEYS, settings.analyser(name).model_dump()), compared

    return {name for name in names if of_site[0] != of_site[1] or own(both[0], name) != own(both[1], name)}


def _flat(table: dict[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
