"""Check `control_overdue`: a control gas passes as often as the site's own plan asks."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from gcqc_core.model.findings import CONTROL_OVERDUE, Status
from gcqc_core.model.messages import message
from gcqc_core.settings.schema import Analyser
from gcqc_core.streams.findings import StreamFinding

_RESTATED_AFTER = timedelta(days=28)  # so that its incident is not taken for abandoned


def overdue_findings(
    analyser: str, options: Analyser, first_run: datetime, passed: Sequence[datetime], now: datetime
) -> list[StreamFinding]:
    """Warn from the end of each day on which a control was due and none passed, until one does.

    The first is due an interval after the analyser's first run.
    """
    days, zone = options.control_days or 0, ZoneInfo(options.time_zone)
    start = StreamFinding(
        analyser, "", first_run, CONTROL_OVERDUE, Status.PASS, message("reason.control_in_time").encode()
    )
    findings: list[StreamFinding] = []
    for last, following in pairwise([first_run, *passed, None]):
        assert last is not None
        due_on = (last + timedelta(days=days)).astimezone(zone).date()
        due = datetime.combine(due_on + timedelta(days=1), time(), zone).astimezone(UTC)
        if (findings and findings[-1].status is Status.WARN) or following is None:
            findings.append(replace(start, time=last))
        reason = message("reason.control_overdue", date=due_on.isoformat(), days=days).encode()
        while due < min(following or now, now):
            findings.append(replace(start, time=due, status=Status.WARN, reason=reason))
            due += _RESTATED_AFTER
    return [*findings[:-1], replace(findings[-1], due_at=due)]
