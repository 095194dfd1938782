"""Judge a history that was loaded from an archive. Its files are not read again."""

from datetime import datetime

from gcqc_core.model.people import SYSTEM
from gcqc_core.monitor import versions
from gcqc_core.monitor.evidence import rules_in
from gcqc_core.monitor.incidents import follow_incidents
from gcqc_core.monitor.judge import judge
from gcqc_core.quality.rules import Rules
from gcqc_core.settings.schema import Settings
from gcqc_core.store import decisions, files, judging
from gcqc_core.store.database import Database
from gcqc_core.store.selection import Selection


def judge_afresh(database: Database, settings: Settings | None, analyser: str, now: datetime) -> Rules:
    """With no settings, under those that were last in force."""
    with database.write(SYSTEM.name, now) as batch:
        stored = decisions.current_rules(batch)
        rules = rules_in(batch, settings or (versions.settings_of(stored) if stored else Settings()))
        decisions.save_rules(batch, versions.rules_version(rules.settings))
        judge(batch, rules, judging.all_moments(batch), files.first_arrivals(batch))
        # Its earlier incidents came along for what people did about them, and must go even if nothing breaches now.
        follow_incidents(batch, rules, {analyser: Selection.start}, [analyser])
        return rules_in(batch, rules.settings)
