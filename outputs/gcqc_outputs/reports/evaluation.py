"""The report of a performance evaluation, and its tables, which the Calibration page shows too."""

import numpy as np

from gcqc_core.gas.properties import HEAT
from gcqc_core.model.findings import Status
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.periods import Selection
from gcqc_core.results.evaluation import Evaluation
from gcqc_core.results.service.multi_point import evaluation_of, latest_curves, routine_gases
from gcqc_outputs.reports.document import Cell, Column, Document
from gcqc_outputs.reports.panels import scatter_panel
from gcqc_outputs.words import Words

_MOST_DOTS = 500


def verdict_rows(words: Words, found: Evaluation) -> list[tuple[str, str, str, Status]]:
    """Return the name, value, permitted value and status of the greatest error and of the bias."""
    figures = {"error": (found.greatest_error, found.permitted_error), "bias": (found.bias, found.permitted_bias)}
    return [
        (
            f"{words.t(f'evaluation.{name}')}, {words.t.unit('MJ/m3')}", words.fixed(value, "+.4f"),
            f"± {words.number(permitted)}" if permitted else words.t("evaluation.not_set"),
            found.status(value, permitted),
        )
        for name, (value, permitted) in figures.items()
    ]  # fmt: skip


def range_rows(words: Words, found: Evaluation) -> list[list[str]]:
    """Return each component with its range in the stream, that of the test gases, and a remark."""

    def between(*ends: float) -> str:
        return " – ".join(words.number(each, 4) for each in ends)

    return [
        [
            words.t.component(each.component), between(each.least, each.greatest), between(*each.tested or ()),
            "" if each.is_covered else words.t("evaluation.beyond" if each.tested else "evaluation.linear"),
        ]
        for each in found.ranges
    ]  # fmt: skip


def evaluation_remarks(words: Words, found: Evaluation) -> list[str]:
    """Return what keeps an evaluation from passing, beside its errors."""
    t, names = words.t, ", ".join(map(words.t.component, found.uncovered))
    is_unset = found.permitted_error is None and found.permitted_bias is None
    return [t("evaluation.uncovered", names=names)] * bool(names) + [t("evaluation.set_limits")] * is_unset


def evaluation_report(page: Document, period: Selection, stream: str, routine: str | None) -> bytes:
    """Return the PDF of an analyser's performance evaluation for one stream."""
    t, analyser = page.t, period.analyser or ""
    source, gases = (
        latest_curves(page.snapshot, page.rules, analyser),
        routine_gases(page.snapshot, page.rules, analyser),
    )
    if source is None or not gases:
        raise GcqcError("evaluation.needs_gases", name=analyser)
    routine = routine if routine in gases else gases[0]
    if (found := evaluation_of(page.snapshot, page.rules, source.curves, routine, period, stream)) is None:
        raise GcqcError("evaluation.needs_samples")
    tested = dict.fromkeys(number for curve in source.curves.values() for number in curve.responses)
    page.facts(
        [
            (t("run.status"), page.status(found.verdict)),
            (t("primary.run_on"), page.span(source.began_at, source.time, analyser)),
            (t("evaluation.test_gases"), ", ".join(tested)),
            (t("primary.routine"), page.rules.cylinders[routine].number),
            (t("evaluation.conditions"), page.conditions(*page.rules.conditions_of(analyser))),
        ]
    )
    columns = [Column("", share=1), Column(t("evaluation.found"), True), Column(t("evaluation.permitted"), True)]
    rows: list[list[Cell]] = [[*texts, page.status(status)] for *texts, status in verdict_rows(page, found)]
    page.table([*columns, Column(t("run.status"))], rows)
    if remarks := evaluation_remarks(page, found):
        page.notice("\n".join(remarks), "warn")
    title = f"{t('primary.error')} · {t.quantity(HEAT)}, {t.unit('MJ/m3')}"
    errors, limit = found.errors, found.permitted_error
    step = -(-len(errors.true) // _MOST_DOTS)
    shown = np.append(np.arange(0, len(errors.true), step), np.abs(errors.error).argmax())
    page.add("charts", across=1, panels=[scatter_panel(page, title, errors.true[shown], errors.error[shown], limit)])
    page.heading(t("evaluation.ranges"))
    columns = [
        Column(t("run.component")),
        *(Column(t(f"evaluation.{each}"), True, 1) for each in ("in_stream", "tested")),
    ]
    page.table([*columns, Column("", share=1)], range_rows(page, found))
    page.heading(t("evaluation.method"))
    page.note(t("evaluation.explained", count=len(errors.true), samples=found.samples))
    page.signature()
    return page.pdf(t("evaluation.title"), " · ".join(filter(None, [analyser, stream])))
