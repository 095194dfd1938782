"""When each analyser's next control is due, by the interval that its lab has set."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from gcqc_core.quality.rules import Rules
from gcqc_core.store import calibrations
from gcqc_core.store.snapshot import Snapshot


@dataclass(frozen=True)
class DueControl:
    analyser: str
    due_on: date  # today, if no control has passed yet
    days_left: int
    has_passed_one: bool

    @property
    def is_pressing(self) -> bool:
        return self.days_left <= 1

    @property
    def key(self) -> str:
        """Name its text, which takes the analyser and the date."""
        state = "never" if not self.has_passed_one else "overdue" if self.days_left < 0 else "due"
        return f"acceptance.control_{state}"


def controls_due(snapshot: Snapshot, rules: Rules, now: datetime) -> list[DueControl]:
    planned = {name: each for name, each in sorted(rules.settings.analysers.items()) if each.control_days}
    passed, found = calibrations.last_good_controls(snapshot) if planned else {}, []
    for name, options in planned.items():
        due = passed[name] + timedelta(days=options.control_days or 0) if name in passed else now
        due_on, today = (each.astimezone(ZoneInfo(options.time_zone)).date() for each in (due, now))
        found.append(DueControl(name, due_on, (due_on - today).days, name in passed))
    return found
