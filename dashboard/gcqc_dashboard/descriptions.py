"""Parts of the record in plain words, for pages and reports alike."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from gcqc_core.model.chain import SEAL, Entry
from gcqc_core.model.components import display_order
from gcqc_core.model.findings import Finding
from gcqc_core.model.runs import Kind
from gcqc_core.monitor.lineage import Lineage, Reference
from gcqc_core.store import history
from gcqc_core.store.history import RunRow
from gcqc_core.store.lineage import BaselineRow
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.store.trends import CylinderUse
from gcqc_core.text import catalogue
from gcqc_dashboard.words import Words

_TIMES = ("at", "first_at", "last_at", "starts_at", "ends_at", "until")
_NAMESPACES = {"use": "term", "metric": "term", "kind": "note", "role": "user", "was": "user"}
_LARGE_AREA = 10_000


def action_of(words: Words, entry: Entry) -> str:
    """An action of a later release shows under its own name."""
    return words.t(f"trail.{entry.action}") if entry.action in catalogue("trail") else entry.action


def reason_of(entry: Entry) -> str:
    detail = json.loads(entry.detail)
    return str(detail.get("reason") or detail.get("text") or "")


def details_of(words: Words, entry: Entry) -> list[str]:
    """All but its reason, a line for each thing."""
    t, detail = words.t, json.loads(entry.detail)
    if entry.action == SEAL:
        detail["tables"] = ", ".join(f"{table} {count}" for table, (count, *_) in detail["tables"].items())
    lines = [f"{path}: {setting(old)} → {setting(new)}" for path, (old, new) in detail.pop("changes", {}).items()]
    for name, value in detail.items():
        if name not in ("reason", "text") and value not in (None, ""):
            label = t(f"trail.of_{name}") if f"of_{name}" in catalogue("trail") else name
            lines.append(f"{label}: {_value(words, name, value, detail)}")
    return lines


def _value(words: Words, name: str, value: Any, detail: Mapping[str, Any]) -> str:
    if name in _TIMES:
        return words.moment(datetime.fromisoformat(value), detail.get("analyser"))
    namespace = _NAMESPACES.get(name)
    return words.t(f"{namespace}.{value}") if namespace and value in catalogue(namespace) else str(value)


def setting(value: object) -> str:
    """As in the settings file."""
    return "—" if value is None else json.dumps(value, ensure_ascii=False)


def certificate_of(words: Words, reference: Reference) -> str:
    t, cylinder, version = words.t, reference.cylinder, reference.version
    if cylinder is None or version is None:
        return t("lineage.unregistered")
    parts = [
        f"{t('run.certificate')} {cylinder.certificate}" if cylinder.certificate else "",
        "" if cylinder.values else t("calibration.no_certificate"),
        t("lineage.valid_until", date=words.day(cylinder.expires_on)) if cylinder.expires_on else "",
        t("lineage.version", version=version.version, time=words.moment(version.recorded_at, None), name=version.actor),
        version.reason,
    ]
    return " · ".join(filter(None, parts))


def gas_of(words: Words, use: CylinderUse) -> str:
    t = words.t
    if use.is_daily:
        return " · ".join(filter(None, [use.stream, t("chart.samples_by_day")]))
    return f"{use.cylinder or t('chart.no_number')} · {t(f'term.{use.kind}')}"


def metrics_of(words: Words, baseline: BaselineRow) -> str:
    return ", ".join(words.t(f"term.{each}").lower() for each in baseline.metrics)


def baseline_of(words: Words, baseline: BaselineRow, analyser: str) -> str:
    t, first, last = words.t, baseline.first_at, baseline.last_at
    parts = [
        t(f"lineage.{baseline.basis}", name=baseline.actor or ""),
        words.span(first, last, analyser) if first and last else "",
        baseline.reason or "",
    ]
    return " · ".join(filter(None, parts))


def rules_of(words: Words, lineage: Lineage) -> str:
    since = words.moment(lineage.adopted.recorded_at, None)
    return " · ".join(
        filter(None, [words.t("lineage.since", release=lineage.rules.release, time=since), lineage.reason])
    )


@dataclass(frozen=True)
class Injected:
    written: str
    counted: bool


def by_injection(
    snapshot: Snapshot, words: Words, injections: Sequence[RunRow], findings: Sequence[Finding]
) -> Iterator[tuple[str, list[Injected]]]:
    """Each component with its areas in a calibration, and otherwise its amounts."""
    by_area = injections[0].kind == Kind.CALIBRATION
    values = [
        {
            p.component: p.area if by_area else p.mol_percent
            for p in history.peaks_of(snapshot, run)
            if p.component and p.counted
        }
        for run in injections
    ]
    counted = {
        each.component: range(each.first_injection, each.last_injection + 1)
        for each in findings
        if each.first_injection and each.last_injection
    }
    largest = max((value or 0 for each in values for value in each.values()), default=0)
    form = ".1f" if by_area and largest >= _LARGE_AREA else ".4f"
    for name in sorted(
        {name for each in values for name, value in each.items() if value is not None}, key=display_order
    ):
        yield (
            name,
            [
                Injected(words.fixed(each.get(name), form), n in counted.get(name, ()))
                for n, each in enumerate(values, 1)
            ],
        )
