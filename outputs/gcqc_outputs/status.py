"""The fleet's state, as `gcqc status` prints it."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gcqc_core.calibration.service import DueControl, controls_due
from gcqc_core.fleet.queries import rejected_files
from gcqc_core.fleet.service.state import AnalyserState, channel_states, expiring_cylinders, fleet_state
from gcqc_core.i18n import ENGLISH, iso_time
from gcqc_core.incidents.service.cases import Case
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.messages import Message
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.notifications.queries import ChannelState
from gcqc_core.results.service.multi_point import Reminder, multi_point_reminders
from gcqc_outputs.events import table_lines
from gcqc_outputs.words import effect_in_words


@dataclass(frozen=True)
class FleetStatus:
    """All that `gcqc status` shows: the analysers' states, the channels, and what is rejected or falls due."""

    directory: Path | None
    served_at: str | None
    states: list[AnalyserState]
    rejected: int
    expiring: list[Cylinder]
    channels: list[ChannelState]
    reminders: list[Reminder]
    controls: list[DueControl]


def fleet_status(monitor: Monitor, directory: Path | None, served_at: str | None) -> FleetStatus:
    """Gather the fleet's status from one snapshot. `served_at` is the service's address, if it is running."""
    with monitor.database.read() as snapshot:
        rules, now = monitor.rules(snapshot), monitor.clock()
        return FleetStatus(
            directory, served_at, fleet_state(snapshot, rules, now), rejected_files(snapshot),
            expiring_cylinders(rules, now), channel_states(snapshot, rules, now),
            list(multi_point_reminders(rules, now)),
            [each for each in controls_due(snapshot, rules, now) if each.is_pressing],
        )  # fmt: skip


def status_json(report: FleetStatus) -> str:
    """Format the status as JSON text, with times in UTC."""
    return json.dumps(status_data(report), ensure_ascii=False, indent=2, default=iso_time) + "\n"


def status_data(report: FleetStatus) -> dict[str, object]:
    """Return the status as the dictionary that its JSON is made from."""
    return {
        "site": str(report.directory),
        "service": report.served_at,
        "rejected_files": report.rejected,
        "expiring_cylinders": [{"cylinder": c.number, "expires_on": str(c.expires_on)} for c in report.expiring],
        "multi_point_due": [{"analyser": each.analyser, "due_on": str(each.due_on)} for each in report.reminders],
        "controls_due": [{"analyser": each.analyser, "due_on": str(each.due_on)} for each in report.controls],
        "channels": [
            {"name": c.channel, "waiting": c.waiting, "last_sent_at": c.last_sent_at, "problem": _problem(c)}
            for c in report.channels
        ],
        "analysers": [
            {
                "analyser": each.name,
                "state": each.state,
                "type": each.type,
                "time_zone": each.time_zone,
                "runs": each.activity.runs if each.activity else 0,
                **dict(zip(("last_run_at", "last_file_at", "last_good_calibration_at"), _times(each), strict=True)),
                "incidents": [
                    {
                        "id": case.incident.id,
                        "check": case.incident.check_id,
                        "stream": case.incident.stream,
                        "components": case.incident.components,
                        "severity": case.incident.severity,
                        "opened_at": case.incident.opened_at,
                        "reason": _reason(case),
                        "cause": case.incident.cause,
                        "calorific_effect_percent": (effect := each.effects.get(case.incident.id)) and round(effect, 4),
                    }
                    for case in each.incidents
                ],
                "coverage": [ENGLISH.say(note) for note in each.coverage],
                "baselines": [ENGLISH.say(doubt.message) for doubt in each.doubts],
                "maintenance_until": each.window and each.window.ends_at,
            }
            for each in report.states
        ],
    }


def status_text(report: FleetStatus) -> str:
    """Format the status for a terminal: reminders, a table of analysers, and then their incidents and notes."""
    states = report.states
    lines = [f"Site: {report.directory}", f"Service: {report.served_at or 'not running'}"]
    lines += [ENGLISH("channel.failing", name=c.channel, problem=why) for c in report.channels if (why := _problem(c))]
    if report.rejected:
        lines.append(f"Rejected files: {report.rejected}. `gcqc export files` says why.")
    lines += [ENGLISH("cylinder.expires_soon", cylinder=c.number, date=str(c.expires_on)) for c in report.expiring]
    due: list[Reminder | DueControl] = [*report.reminders, *report.controls]
    lines += [ENGLISH(each.key, analyser=each.analyser, date=str(each.due_on)) for each in due]
    if not states:
        return "\n".join([*lines, "", "No runs yet. Use `gcqc import FOLDER` or `gcqc serve FOLDER`.", ""])
    header = ("Analyser", "State", "Runs", "Last run (UTC)", "Last file (UTC)", "Last good calibration (UTC)")
    rows = [
        (
            each.name,
            ENGLISH(f"term.{each.state}"),
            str(each.activity.runs if each.activity else 0),
            *map(_short_time, _times(each)),
        )
        for each in states
    ]
    lines += ["", *table_lines([header, *rows])]
    for each in states:
        if each.incidents or each.coverage or each.doubts:
            lines += ["", each.name]
        for case in each.incidents:
            incident = case.incident
            what = f"{incident.check_id} on stream {incident.stream}" if incident.stream else incident.check_id
            lines.append(f"  {incident.severity}: {what}, since {_short_time(incident.opened_at)}. {_reason(case)}")
            sentences = [*case.explained(ENGLISH), effect_in_words(ENGLISH, each.effects.get(incident.id))]
            lines += [f"    {words}"] if (words := " ".join(sentences).strip()) else []
        lines += [f"  baseline: {ENGLISH.say(doubt.message)}" for doubt in each.doubts]
        lines += [f"  note: {ENGLISH.say(note)}" for note in each.coverage]
    return "\n".join([*lines, ""])


def _reason(case: Case) -> str:
    return ENGLISH.reason(case.breach.finding) if case.breach else ""


def _problem(channel: ChannelState) -> str | None:
    return channel.problem and ENGLISH.say(Message.decode(channel.problem))


def _times(state: AnalyserState) -> tuple[datetime | None, datetime | None, datetime | None]:
    seen = state.activity
    return (seen.last_run_at, seen.last_file_at, seen.last_good_calibration_at) if seen else (None, None, None)


def _short_time(time: datetime | None) -> str:
    return f"{time:%Y-%m-%d %H:%M}" if time else "-"
