"""Findings and results of two runs, or of one run at two times, side by side."""

from collections.abc import Sequence

from gcqc_core.model.findings import RANKS, Finding
from gcqc_core.quality.results import Result
from gcqc_dashboard import markup
from gcqc_dashboard.markup import Column
from gcqc_dashboard.view import View

Titles = tuple[str, str]


def findings_side_by_side(view: View, pairs: Sequence[tuple[Finding | None, Finding | None]], titles: Titles) -> str:
    """The worst first. Those with nothing but passes are folded away."""
    t = view.t
    columns = [Column(t("run.check")), *map(Column, titles)]

    def table(chosen: Sequence[tuple[Finding | None, Finding | None]]) -> str:
        rows = []
        for pair in sorted(chosen, key=lambda pair: -max(RANKS[each.status] for each in pair if each)):
            either = next(filter(None, pair))
            name = [t(f"term.{either.check}"), t.component(either.component) if either.component else ""]
            rows.append([markup.joined(name, " · "), *(_finding(view, each) for each in pair)])
        return markup.table(columns, rows)

    flagged = [pair for pair in pairs if any(each and each.status != "pass" for each in pair)]
    rest = [pair for pair in pairs if pair not in flagged]
    folded = markup.folded("passing pairs", t("run.passes", count=len(rest)), table(rest)) if rest else ""
    return markup.joined([table(flagged) if flagged else "", folded])


def _finding(view: View, finding: Finding | None) -> str:
    if finding is None:
        return "—"
    limits = f"{view.t('run.limits')}: {view.limits(finding)}" if view.limits(finding) else ""
    value = markup.joined([view.number(finding.value), view.t.unit(finding.unit)]) if finding.value is not None else ""
    said = markup.joined([view.status(finding.status), markup.nowrap(value), markup.nowrap(limits)], " &ensp; ")
    return markup.lines(said, markup.quiet(view.t.reason(finding)))


def results_side_by_side(
    view: View, one: Result | None, other: Result | None, titles: Titles, *, only_changed: bool = False
) -> str:
    t = view.t

    def values(result: Result | None) -> dict[str, str]:
        lines, quantities = (result.lines, result.quantities) if result else ((), ())
        written = {
            f"{view.component(each.component)}, {t('page.mol_percent')}": t.decimal(each.reported) for each in lines
        }
        return written | {
            ", ".join(filter(None, [t.quantity(q.name), t.unit(q.unit)])): view.number(q.value, 6) for q in quantities
        }

    first, second = values(one), values(other)
    rows = [[name, first.get(name, "—"), second.get(name, "—")] for name in first | second]
    rows = [row for row in rows if not only_changed or row[1] != row[2]]
    return markup.table([Column(t("result.title")), *map(Column, titles)], rows) if rows else ""
