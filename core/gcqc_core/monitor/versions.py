"""The rules version: the resolved settings, the built-in tables and the release that judged."""

import json

from gcqc_core import __version__
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.identity import content_id
from gcqc_core.settings.schema import Settings
from gcqc_core.standards import gost57975
from gcqc_core.store.decisions import RulesVersion


def rules_version(settings: Settings) -> RulesVersion:
    tables = {
        "components": {name: [each.formula, each.inchi, *each.aliases] for name, each in COMPONENTS.items()},
        "gost57975_table1": gost57975.RANGES,
        "gost57975_table3": gost57975.UNCERTAINTIES,
    }
    parts = [json.dumps(part, ensure_ascii=False, sort_keys=True) for part in (settings.model_dump(), tables)]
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
    judging = {"type", "amounts", "other_components", "limits"}
    return all(
        before.analyser(name).model_dump(include=judging) == after.analyser(name).model_dump(include=judging)
        for name in {"", *before.analysers, *after.analysers}
    )


def _flat(table: dict[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
