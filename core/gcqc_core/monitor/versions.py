"""The rules version: the resolved settings, the built-in tables and the release that judged."""

import json
from dataclasses import asdict
from functools import cache

from gcqc_core import __version__
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.identity import content_id
from gcqc_core.settings.methods import PROFILES, SPECIFICATIONS
from gcqc_core.settings.schema import Settings
from gcqc_core.standards import iso6976
from gcqc_core.standards.groups import BOILING_POINTS_C
from gcqc_core.store.decisions import RulesVersion

_NOT_JUDGING = {
    "language", "date_order", "amount_unit", "folders", "files", "aliases", "analysers", "channels", "public_url",
    "silent_after_hours",
}  # fmt: skip


@cache
def _tables() -> str:
    tables = {
        "components": {name: [each.formula, each.inchi, *each.aliases] for name, each in COMPONENTS.items()},
        "profiles": {name: asdict(each) for name, each in PROFILES.items()},
        "specifications": {name: asdict(each) for name, each in SPECIFICATIONS.items()},
        "iso6976": iso6976.TABLE,
        "boiling_points": BOILING_POINTS_C,
    }
    return json.dumps(tables, ensure_ascii=False, sort_keys=True)


def rules_version(settings: Settings) -> RulesVersion:
    parts = json.dumps(settings.model_dump(), ensure_ascii=False, sort_keys=True), _tables()
    return RulesVersion(content_id(__version__, *parts), __version__, *parts)


def settings_of(version: RulesVersion) -> Settings:
    return Settings.model_validate_json(version.settings)


def changed_settings(old: Settings, new: Settings) -> dict[str, list[object]]:
    """For the audit trail: each setting that differs, by its path, with its old and new value."""
    before, after = _flat(old.model_dump()), _flat(new.model_dump())
    return {path: [before.get(path), after.get(path)] for path in before | after if before.get(path) != after.get(path)}


def judges_alike(old: RulesVersion, new: RulesVersion) -> bool:
    """Whether two versions differ only in settings that no check depends on."""
    if (old.release, old.tables) != (new.release, new.tables):
        return False
    before, after = settings_of(old), settings_of(new)

    def judging(settings: Settings) -> list[object]:
        analysers = map(settings.analyser, sorted({*before.analysers, *after.analysers}))
        return [each.model_dump(exclude=_NOT_JUDGING) for each in (settings, *analysers)]

    return judging(before) == judging(after)


def _flat(table: dict[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
