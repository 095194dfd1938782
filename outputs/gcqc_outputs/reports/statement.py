"""The monthly statement of a stream's gas quality: daily values, coverage, incidents and their bias."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from gcqc_core.billing.averages import PROPERTIES, wide_form
from gcqc_core.billing.gas_days import GasDays
from gcqc_core.billing.queries import IssuedStatement
from gcqc_core.billing.service import WHOLE_MONTH, Statement
from gcqc_core.gas.properties import HEADLINES, HEAT, unit_of
from gcqc_core.incidents.causes import Cause
from gcqc_core.model.messages import Argument
from gcqc_outputs.reports.document import Cell, Column, Document, Styled
from gcqc_outputs.words import Words

_DAILY = {**dict.fromkeys(HEADLINES, ".3f"), "relative_density": ".4f", "carbon_dioxide": ".3f", "nitrogen": ".3f"}


def coverage_percent(words: Words, share: float) -> str:
    """Format a share of hours in per cent, rounded down so that 100 means all."""
    return f"{words.fixed(int(round(100 * share, 6)), '.0f')} %"


def daily_title(words: Words, name: str) -> str:
    """Return the short title of a column of averages, with its unit."""
    short = words.t(f"averages.{name}") if name in PROPERTIES else words.t.component(name)
    return ", ".join(filter(None, [short, words.t.unit(unit_of(name))]))


def statement_report(page: Document, statement: Statement, issues: Sequence[IssuedStatement], is_new: bool) -> bytes:
    """Return the PDF of a monthly statement. `issues` are all that it has had, with this one last."""
    t, days = page.t, GasDays.of(page.settings)
    (whole,) = wide_form(statement.whole).to_pylist()
    _changes(page, issues, is_new)
    if page.now < statement.period.end:
        page.notice(t("statement.provisional"), "warn")
    heat = f"{page.fixed(whole[HEAT], '.3f')} {t.unit('MJ/m3')}" if whole[HEAT] else "—"
    page.facts(
        [
            (t("averages.volume_gross_calorific_value"), Styled(heat, "strong")),
            (t("evaluation.conditions"), page.conditions(*page.rules.conditions_of(statement.analyser))),
            (t("averages.coverage"), coverage_percent(page, whole["coverage"])),
            (t("averages.gas_day"), f"{page.settings.gas_day_start}, {days.zone.key}"),
            (
                t("averages.results"),
                t("statement.counts", **{key: whole[key] for key in ("results", "excluded", "in_doubt")}),
            ),
            (t("statement.issue"), f"{len(issues)} · {page.moment(issues[-1].issued_at, None)}"),
        ],
        across=2,
    )
    _days(page, wide_form(statement.days).to_pylist(), whole)
    _incidents(page, statement)
    page.add("break_page")
    page.heading(t("statement.composition"))
    rows = [
        [daily_title(page, each["name"]), *(page.fixed(each[field], ".4f") or "—" for field in ("mean", "min", "max"))]
        for each in statement.whole.to_pylist()
    ]
    page.table(
        [Column("", share=2), *(Column(t(f"averages.{each}"), True, 1) for each in ("mean", "min", "max"))], rows
    )
    page.note(t("averages.explained"))
    page.signature()
    month = statement.month.strftime(t("page.month_format"))
    return page.pdf(t("statement.title"), " · ".join(filter(None, [statement.analyser, statement.stream, month])))


def _changes(page: Document, issues: Sequence[IssuedStatement], is_new: bool) -> None:
    """Say which issue this one replaces, and on which days they differ."""
    if len(issues) < 2:
        return
    t, days, (old, new) = page.t, GasDays.of(page.settings), (json.loads(each.figures) for each in issues[-2:])
    changed = sorted(key for key in {*old, *new} - {WHOLE_MONTH} if old.get(key) != new.get(key))
    before, now = (page.fixed(each[WHOLE_MONTH][HEAT][0], ".4f") or "—" for each in (old, new))
    about: dict[str, Argument] = {"number": len(issues) - 1, "time": page.moment(issues[-2].issued_at, None)}
    names = ", ".join(page.day(days.day_of(datetime.fromisoformat(each))) for each in changed)
    lines = [
        t("statement.changed" if is_new else "statement.replaces", **about),
        t("statement.differences", names=names, before=before, now=now),
    ]
    page.notice("\n".join(lines), "warn" if is_new else "info")


def _days(page: Document, days: list[dict[str, Any]], whole: dict[str, Any]) -> None:
    t, gas_days, names = page.t, GasDays.of(page.settings), [name for name in _DAILY if name in whole]

    def cells(row: dict[str, Any]) -> list[str]:
        weighting = t(f"averages.by_{row['weighting']}") if row["weighting"] else ""
        values = (page.fixed(row.get(name), _DAILY[name]) or "—" for name in names)
        return [*values, str(row["results"]), str(row["excluded"]), coverage_percent(page, row["coverage"]), weighting]

    page.heading(t("statement.days"))
    columns = [
        Column(t("averages.gas_day")),
        *(Column(daily_title(page, name).replace(", ", ",\n"), True, 1) for name in names),
    ]
    columns += [Column(t(f"averages.{each}"), True) for each in ("counted", "excluded", "coverage", "weighting")]
    rows: list[list[Cell]] = [[page.day(gas_days.day_of(each["start"])), *cells(each)] for each in days]
    page.table(columns, [*rows, [Styled(each, "strong") for each in (t("averages.month"), *cells(whole))]])


def _incidents(page: Document, statement: Statement) -> None:
    t = page.t
    page.heading(t("page.incidents"))
    if not statement.incidents:
        page.note(t("report.no_incidents"))
        return
    columns = [Column(t("incident.severity")), Column(t("run.check"), share=2)]
    columns += [Column(t(f"incident.{title}"), share=1.2) for title in ("opened", "resolved_at")]
    columns += [Column(t("averages.excluded"), True), Column(t("cost.effect_percent"), True, 1)]
    rows: list[list[Cell]] = []
    for each in statement.incidents:
        incident, cause = each.case.incident, each.case.incident.cause
        why = "" if cause == Cause.UNKNOWN else t("cause.probable", cause=t(f"cause.{cause}").lower())
        if (incident.analyser, incident.stream or statement.stream) != (statement.analyser, statement.stream):
            why = f"{t('statement.on_partner', name=incident.analyser)} {why}"
        rows.append(
            [
                page.status(incident.severity), f"{t(f'term.{incident.check_id}')}\n{why}".strip(),
                page.moment(incident.opened_at, None),
                page.moment(incident.resolved_at, None) if incident.resolved_at else t("report.still_open"),
                str(each.kept_out or 0), page.fixed(each.effect_percent, "+.2f") or "—",
            ]
        )  # fmt: skip
    page.table(columns, rows)
    page.note(t("statement.bias_explained"))
