"""Times, numbers, limits and parts of the record as plain text in the reader's language, for pages and reports."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from gcqc_core.audit.queries import trail
from gcqc_core.audit.queries.lineage import BaselineRow
from gcqc_core.audit.queries.trail import EntryFilter, Search
from gcqc_core.audit.service.lineage import Lineage, Reference
from gcqc_core.charts.queries import CylinderUse
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.i18n import Translator, names_in
from gcqc_core.model.chain import SEAL, Entry
from gcqc_core.model.components import display_order
from gcqc_core.model.files import RECORDED_OUTCOMES
from gcqc_core.model.findings import Finding
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.results.queries.runs import RunRow, peaks_of_run
from gcqc_core.results.reviews import Decision
from gcqc_core.settings.schema import Settings

_TONES = {
    "pass": "good", "ok": "good", "stored": "good", "warn": "warn", "warning": "warn",
    "fail": "bad", "action": "bad", "rejected": "bad", "accepted": "good", "outdated": "warn",
}  # fmt: skip

_TIME_FIELDS = ("at", "first_at", "last_at", "starts_at", "ends_at", "until", "from", "before")
_NAMESPACES = {"use": "term", "metric": "term", "kind": "note", "role": "user", "was": "user"}
_CERTIFICATE_FIELDS = {
    "use": "use",
    "certificate": "certificate",
    "certified_on": "certified",
    "expires_on": "expires",
    "used_from": "used_from",
}
_LARGE_AREA = 10_000
_MOST_SEARCH_WORDS = 30


def tone_of(term: str) -> str:
    """Return the tone in which a status or severity is shown: good, warn, bad or unknown."""
    return _TONES.get(term, "unknown")


def effect_in_words(t: Translator, percent: float | None) -> str:
    """Say what an incident does to gross calorific value. Empty if that is unknown."""
    if percent is None:
        return ""
    key = "none" if round(percent, 2) == 0 else "high" if percent > 0 else "low"
    return t(f"cost.effect_{key}", percent=round(abs(percent), 2))


# Times, numbers and limits


@dataclass(frozen=True)
class Words:
    """A formatter of times, numbers and limits, in the reader's language and each analyser's time zone."""

    t: Translator
    settings: Settings

    def zone(self, analyser: str | None) -> ZoneInfo:
        """Return the analyser's time zone, or the default one for None."""
        return ZoneInfo(self.settings.analyser(analyser or "").time_zone)

    def days(self, analyser: str | None, first: date | None, last: date | None) -> Selection:
        """Select from the start of one of the analyser's days to the end of another. None leaves that end open."""
        zone = self.zone(analyser)
        start = datetime.combine(first, datetime.min.time(), zone) if first else Selection.start
        end = datetime.combine(last + timedelta(days=1), datetime.min.time(), zone) if last else Selection.end
        return Selection(analyser, start, end)

    def day(self, day: date | None) -> str:
        """Format a date as the reader's language writes it. None gives an empty text."""
        return day.strftime(self.t("page.date_format")) if day else ""

    def moment(self, time: datetime, analyser: str | None, *, seconds: bool = False) -> str:
        """Format a date and time in the analyser's zone, and name the zone."""
        clock = "%H:%M:%S" if seconds else "%H:%M"
        return time.astimezone(self.zone(analyser)).strftime(f"{self.t('page.date_format')} {clock} %Z")

    def span(self, first: datetime, last: datetime, analyser: str | None) -> str:
        """Format a period in the analyser's zone. If both ends share the date and zone, these are written once."""
        start, end = (self.moment(each, analyser).split(" ", 2) for each in (first, last))
        if start != end and start[::2] == end[::2]:  # the same day and zone
            return f"{start[0]} {start[1]}–{end[1]} {end[2]}"
        return " – ".join(dict.fromkeys(map(" ".join, (start, end))))

    def number(self, value: float | None, digits: int = 5) -> str:
        """Format a number to at most `digits` significant digits. None gives an empty text."""
        return "" if value is None else self.t.number(value, digits)

    def digits(self, value: float | None, count: int) -> str:
        """Format a number to exactly `count` significant digits, since in a report a last zero counts."""
        if not value:
            return self.number(value)
        places = count - 1 - int(f"{value:.{count - 1}e}".partition("e")[2])
        return self.fixed(value, f".{max(0, places)}f")

    def fixed(self, value: float | None, form: str) -> str:
        """Format a number by a format such as `.4f`, so that the decimal marks of a column line up."""
        written = "" if value is None else format(value, form.replace(".", "z."))
        return self.t.decimal(written if not written or float(written) else written.removeprefix("+"))

    def component(self, name: str | None) -> str:
        """Return a component's name in the reader's language, or the word for an unidentified peak."""
        return self.t.component(name) if name else self.t("run.unidentified")

    def limits(self, finding: Finding) -> str:
        """Format a finding's limits as "± a", "a – b", "≤ b" or "≥ a"."""
        low, high = self.number(finding.limit_low), self.number(finding.limit_high)
        if low == f"-{high}":
            return f"± {high}"
        return f"{low} – {high}" if low and high else f"≤ {high}" if high else f"≥ {low}" if low else ""

    def conditions(self, combustion_c: float | None, metering_c: float | None, pressure_kpa: float | None) -> str:
        """Format reference conditions, such as "25/20 °C, 101.325 kPa"."""
        temperatures = [self.number(each, 4) for each in (combustion_c, metering_c)]
        parts = [
            "/".join(each or "–" for each in temperatures) + " °C" if any(temperatures) else "",
            f"{self.number(pressure_kpa, 6)} {self.t.unit('kPa')}" if pressure_kpa else "",
        ]
        return ", ".join(filter(None, parts))


# Parts of the record


def action_of(words: Words, entry: Entry) -> str:
    """Name an audit entry's action. An action of a later release shows under its own name."""
    return words.t(f"trail.{entry.action}") if entry.action in names_in("trail") else entry.action


def cause_of(words: Words, entry: Entry) -> str:
    """Name what caused a new judgement, given the first entry of its batch."""
    if entry.action == SEAL or entry.action.startswith("file_"):
        return words.t("lineage.time_passed" if entry.action == SEAL else "lineage.files_came")
    return action_of(words, entry)


def reason_of(words: Words, entry: Entry) -> str:
    """Return the reason given in an audit entry.

    The settings file is the one place where things can be changed without a reason; for such a change, say so.
    """
    detail = json.loads(entry.detail)
    needs_reason = entry.action == "rules_adopted" and detail.get("changes") and entry.sequence > 1
    return str(detail.get("reason") or detail.get("text") or (words.t("audit.no_reason") if needs_reason else ""))


def details_of(words: Words, entry: Entry) -> list[str]:
    """Describe all that an audit entry holds but its reason, a line for each thing."""
    t, detail = words.t, json.loads(entry.detail)
    if entry.action == SEAL:
        detail["tables"] = ", ".join(f"{table} {count}" for table, (count, *_) in detail["tables"].items())
    changes = detail.pop("changes", {}).items()
    if entry.action == "cylinder_registered":
        worded = (certificate_change(words, name, *pair) for name, pair in changes)
    elif entry.action == "sample_described":
        worded = (_change_of_sample(words, name, pair, detail["analyser"]) for name, pair in changes)
    else:
        worded = ((path, format_setting(old), format_setting(new)) for path, (old, new) in changes)
    lines = [f"{what}: {old} → {new}" for what, old, new in worded]
    for name, value in detail.items():
        if name not in ("reason", "text") and value not in (None, ""):
            label = t(f"trail.of_{name}") if f"of_{name}" in names_in("trail") else name
            lines.append(f"{label}: {_format_detail(words, name, value, detail)}")
    return lines


def search_for(snapshot: Snapshot, words: Words, among: EntryFilter, typed: str) -> Search | None:
    """Make the search for some words as the trail shows them in the reader's language."""
    if not typed.split():
        return None
    t, groups = words.t, [each for each in ("changes", "sign_ins") if among.group in (None, each)]
    shown = {
        each.sequence: " ".join([*details_of(words, each), reason_of(words, each)])
        for group in groups
        for each in trail.all_entries(snapshot, replace(among, group=group))
    }
    actions = {action: t(f"trail.{action}") for action in names_in("trail")}
    labels = {SEAL: ("batch", "rules_version", "tables")} | {
        f"file_{each}": ("path", "sha256") for each in RECORDED_OUTCOMES
    }
    for action, fields in labels.items():
        actions[action] += "".join(f" {actions.get(f'of_{field}', field)}:" for field in fields)
    zone = words.zone(None)
    clock = f"{t('page.date_format')} %H:%M:%S {datetime.now(zone):%Z}"
    return Search(typed.split()[:_MOST_SEARCH_WORDS], zone.key, clock, actions, shown)


def _change_of_sample(words: Words, name: str, pair: Sequence[Any], analyser: str) -> tuple[str, str, str]:
    old, new = (
        words.moment(datetime.fromisoformat(each), analyser) if each and name == "sampled_at" else each or "—"
        for each in pair
    )
    return words.t("sample.id" if name == "sample_id" else f"run.{name}"), old, new


def _format_detail(words: Words, name: str, value: Any, detail: Mapping[str, Any]) -> str:
    if name in _TIME_FIELDS:
        return words.moment(datetime.fromisoformat(value), detail.get("analyser"))
    namespace = _NAMESPACES.get(name)
    return words.t(f"{namespace}.{value}") if namespace and value in names_in(namespace) else str(value)


def format_setting(value: object) -> str:
    """Format a setting's value as the settings file has it."""
    if isinstance(value, list):
        return f"[{', '.join(map(format_setting, value))}]"
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(f"{key} = {format_setting(each)}" for key, each in value.items() if each is not None)
            + " }"
        )
    return "—" if value is None else json.dumps(value, ensure_ascii=False)


def certificate_change(words: Words, name: str, old: Any, new: Any) -> tuple[str, str, str]:
    """Describe one of `Cylinder.differences`: return its label, the old value and the new one.

    The values may be as they are, or as they come back from JSON.
    """
    t = words.t

    def written(value: Any) -> str:
        if value is None:
            return "—"
        if isinstance(value, tuple | list):
            amount, uncertainty = value
            return f"{words.number(amount, 7)} {t('page.mol_percent')}" + (
                f" (u = {words.number(uncertainty, 3)})" if uncertainty else ""
            )
        if name == "used_from":
            return words.moment(datetime.fromisoformat(str(value)), None)
        if name.endswith("_on"):
            return words.day(date.fromisoformat(str(value)))
        return t(f"term.{value}") if name == "use" else str(value)

    what = t(f"calibration.{_CERTIFICATE_FIELDS[name]}") if name in _CERTIFICATE_FIELDS else t.component(name)
    return what, written(old), written(new)


def certificate_of(words: Words, reference: Reference) -> str:
    """Describe a reference gas's certificate in one line: its number, its expiry and who registered it."""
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


def calibration_warnings(words: Words, run: RunRow, lineage: Lineage) -> Iterator[str]:
    """Yield warnings about the calibrations that a sample's result rests on, which its own verdict does not give."""
    t = words.t
    for each in lineage.references if run.kind == Kind.SAMPLE else ():
        time = words.moment(each.began_at, run.analyser)
        if each.review == Decision.REJECTED:
            yield t("lineage.rests_on_rejected", time=time)
        if each.exceptions:
            yield t(
                "lineage.rests_on_exceptions",
                time=time,
                checks="; ".join(t(f"term.{c}") for c in each.exceptions),
            )


def gas_of(words: Words, use: CylinderUse) -> str:
    """Name the gas that a chart follows: a cylinder with its use, or a stream's samples by day."""
    t = words.t
    if use.is_daily:
        return " · ".join(filter(None, [use.stream, t("chart.samples_by_day")]))
    return f"{use.cylinder or t('chart.no_number')} · {t(f'term.{use.kind}')}"


def metrics_of(words: Words, baseline: BaselineRow) -> str:
    """List the metrics that a baseline covers, with commas between them."""
    return ", ".join(words.t(f"term.{each}").lower() for each in baseline.metrics)


def baseline_of(words: Words, baseline: BaselineRow, analyser: str) -> str:
    """Describe a baseline in one line: its basis, its period and its reason."""
    t, first, last = words.t, baseline.first_at, baseline.last_at
    parts = [
        t(f"lineage.{baseline.basis}", name=baseline.actor or ""),
        words.span(first, last, analyser) if first and last else "",
        baseline.reason or "",
    ]
    return " · ".join(filter(None, parts))


def rules_of(words: Words, lineage: Lineage) -> str:
    """Describe the rules that a run was judged by: the release, when they were adopted, and why."""
    since = words.moment(lineage.adopted.recorded_at, None)
    return " · ".join(
        filter(None, [words.t("lineage.since", release=lineage.rules.release, time=since), lineage.reason])
    )


@dataclass(frozen=True)
class InjectionValue:
    """A component's formatted area or amount in one injection, and whether a check counted that injection."""

    written: str
    counted: bool


def by_injection(
    snapshot: Snapshot, words: Words, injections: Sequence[RunRow], findings: Sequence[Finding]
) -> Iterator[tuple[str, list[InjectionValue]]]:
    """Yield each component with a value for each injection: its area in a calibration, and otherwise its amount."""
    by_area = injections[0].kind == Kind.CALIBRATION
    values = [
        {
            p.component: p.area if by_area else p.mol_percent
            for p in peaks_of_run(snapshot, run)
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
                InjectionValue(words.fixed(each.get(name), form), n in counted.get(name, ()))
                for n, each in enumerate(values, 1)
            ],
        )
