"""The fleet's state, as `gcqc status` prints it."""

import json
from datetime import datetime

from gcqc.site import Site
from gcqc.terminal import aligned
from gcqc_core.model.cylinders import Cylinder
from gcqc_core.monitor.fleet import AnalyserState
from gcqc_core.text import ENGLISH
from gcqc_dashboard.exports import iso_time


def as_json(site: Site, states: list[AnalyserState], rejected: int, expiring: list[Cylinder]) -> str:
    report = {
        "site": str(site.directory),
        "service": site.served_at,
        "rejected_files": rejected,
        "expiring_cylinders": [{"cylinder": each.number, "expires_on": str(each.expires_on)} for each in expiring],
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
                        "id": open_.incident.id,
                        "check": open_.incident.check_id,
                        "stream": open_.incident.stream,
                        "components": open_.incident.components,
                        "severity": open_.incident.severity,
                        "opened_at": open_.incident.opened_at,
                        "reason": ENGLISH.reason(open_.breach.finding),
                    }
                    for open_ in each.incidents
                ],
                "coverage": [ENGLISH.say(note) for note in each.coverage],
            }
            for each in states
        ],
    }
    return json.dumps(report, ensure_ascii=False, indent=2, default=iso_time) + "\n"


def as_text(site: Site, states: list[AnalyserState], rejected: int, expiring: list[Cylinder]) -> str:
    lines = [f"Site: {site.directory}", f"Service: {site.served_at or 'not running'}"]
    if rejected:
        lines.append(f"Rejected files: {rejected}. `gcqc export files` says why.")
    lines += [ENGLISH("cylinder.expires_soon", cylinder=each.number, date=str(each.expires_on)) for each in expiring]
    if not states:
        return "\n".join([*lines, "", "No runs yet. Use `gcqc import FOLDER` or `gcqc serve FOLDER`.", ""])
    header = ("Analyser", "State", "Runs", "Last run (UTC)", "Last file (UTC)", "Last good calibration (UTC)")
    rows = [
        (
            each.name,
            ENGLISH(f"term.{each.state}"),
            str(each.activity.runs if each.activity else 0),
            *map(_short, _times(each)),
        )
        for each in states
    ]
    lines += ["", *aligned([header, *rows])]
    for each in states:
        if each.incidents or each.coverage:
            lines += ["", each.name]
        for open_ in each.incidents:
            incident = open_.incident
            what = f"{incident.check_id} on stream {incident.stream}" if incident.stream else incident.check_id
            reason = ENGLISH.reason(open_.breach.finding)
            lines.append(f"  {incident.severity}: {what}, since {_short(incident.opened_at)}. {reason}")
        lines += [f"  note: {ENGLISH.say(note)}" for note in each.coverage]
    return "\n".join([*lines, ""])


def _times(state: AnalyserState) -> tuple[datetime | None, datetime | None, datetime | None]:
    seen = state.activity
    return (seen.last_run_at, seen.last_file_at, seen.last_good_calibration_at) if seen else (None, None, None)


def _short(time: datetime | None) -> str:
    return f"{time:%Y-%m-%d %H:%M}" if time else "-"
