"""Judge single runs, a table of them at a time."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC

import numpy as np
import pyarrow as pa

from gcqc_core.acceptance.attempts import MISFITS
from gcqc_core.acceptance.checks import RUN_CHECKS
from gcqc_core.acceptance.checks.of_runs import CheckedValue, Conclusion, Runs, case
from gcqc_core.acceptance.sequences import completeness
from gcqc_core.acceptance.stuck import signatures
from gcqc_core.calibration.factors import Calibrations, FailedControls
from gcqc_core.gas.compositions import compositions, select_rows_of_runs
from gcqc_core.gas.properties import HEADLINES
from gcqc_core.intake.revisions import SUPERSEDED, Revision, revision_flags
from gcqc_core.model.findings import (
    JOINED_PART,
    NO_RESULT,
    RANKS,
    SITE_LIMIT,
    SPECIFICATION,
    WINDOW,
    Status,
    check_named,
)
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Flags, Indices, Times, array_of, encode_texts, nullable, take_texts
from gcqc_core.settings.rules import Rules
from gcqc_core.standards.gost57975 import EDITION
from gcqc_core.standards.limits import is_near_limit

_NO_CASE = -1
_TREND_DECIMALS = 5


@dataclass(frozen=True)
class Evidence:
    """Some runs, and all that their checks read. Peaks and properties have `run`: an index into `runs`."""

    runs: pa.Table  # as `classify_runs` gives them
    peaks: pa.Table
    properties: pa.Table
    calibrations: Calibrations
    analysis_times: Mapping[str, Times]
    failed_controls: FailedControls = field(default_factory=dict)


@dataclass(frozen=True)
class JudgedRuns:
    """The rows to store for some runs: a judgement for each, and their findings."""

    judgements: pa.Table
    findings: pa.Table


def classify_runs(runs: pa.Table, rules: Rules, revisions: Mapping[str, Revision]) -> pa.Table:
    """Add the columns `kind`, `revision` and `in_lab` (whether it is a lab's sample) to a table of runs.

    `runs` must hold all the runs at each of its moments.
    """
    kinds, in_lab = [], []
    names = runs["analyser"].unique().to_pylist()
    labs = {name: (rules.type_of(name) == "lab", bool(rules.setup(name).analyser.type)) for name in names}
    columns = (runs[name].to_pylist() for name in ("analyser", "run_type", "cylinder"))
    for analyser, run_type, cylinder, time in zip(*columns, array_of(runs["time"]).tolist(), strict=True):
        kinds.append(rules.kind(run_type, cylinder, time.replace(tzinfo=UTC)))
        is_lab, is_stated = labs[analyser]
        in_lab.append(kinds[-1] is Kind.SAMPLE and is_lab and (is_stated or bool(cylinder)))
    runs = runs.append_column("kind", pa.array(kinds, pa.string())).append_column(
        "in_lab", pa.array(in_lab, pa.bool_())
    )
    return runs.append_column("revision", pa.array(revision_flags(runs, revisions), pa.string()))


def judge_runs(evidence: Evidence, rules: Rules, *, in_full: bool = False) -> JudgedRuns:
    """Run the checks of single runs, and return each run's verdict and findings.

    Unless `in_full`, a sample's passing components are not listed, and a superseded run has only its verdict.
    """
    judgements, findings = [], []
    for places, gas in compositions(evidence.runs, evidence.peaks, rules):
        reported = select_rows_of_runs(evidence.properties, places, len(evidence.runs))
        runs = Runs(gas, reported, evidence.calibrations, rules, evidence.analysis_times, evidence.failed_controls)
        found = _findings(runs, in_full or not gas.are_samples)
        judgements.append(_judgements(runs, found))
        if not in_full:
            is_used = np.array([flag != SUPERSEDED for flag in gas.runs["revision"].to_pylist()])
            found = found.filter(is_used[array_of(found["run"])])
        for column in ("run_id", "analyser", "stream", "time", "kind", "cylinder"):
            found = found.append_column(column, judgements[-1][column].take(found["run"]))
        findings.append(found.drop_columns("run"))
    return JudgedRuns(*(pa.concat_tables(each) if each else pa.table({}) for each in (judgements, findings)))


def _judgements(runs: Runs, findings: pa.Table) -> pa.Table:
    gas = runs.gas
    statuses, status = encode_texts(findings["status"])
    worst = np.full(len(gas), -1)
    np.maximum.at(worst, array_of(findings["run"]), np.array([RANKS[Status(each)] for each in statuses], int)[status])
    worst[(worst == RANKS[Status.PASS]) & ~gas.has_amounts] = -1  # well resolved peaks alone are no pass
    is_incomplete = ~gas.is_whole & (~gas.is_part | gas.awaits_join)
    worst[(worst == RANKS[Status.PASS]) & is_incomplete] = RANKS[Status.NOT_EVALUATED]
    columns = {name: gas.runs[name] for name in ("analyser", "stream", "time", "cylinder", "tie", "kind", "revision")}
    columns |= {
        "run_id": gas.runs["id"],
        "in_lab": gas.runs["in_lab"],
        "verdict": take_texts([None, *Status], worst + 1),
    }
    columns |= {
        "raw_sum": nullable(gas.checked_sum),
        "normalised": ~gas.has_raw_sum,
        "signature": nullable(signatures(gas)),
    }
    columns |= {"is_refused": gas.is_refused, "completeness": nullable(completeness(gas))}
    for name in HEADLINES:
        trend = (np.full(len(gas), np.nan),) * 2
        if gas.are_samples and gas.is_whole.any():
            trend = runs.properties.value(name), runs.properties.usual_uncertainty(name)
        columns[name], columns[f"u_{name}"] = (nullable(each.round(_TREND_DECIMALS)) for each in trend)
    return pa.table(columns)


def _findings(runs: Runs, in_full: bool) -> pa.Table:
    setup = runs.gas.setup
    sources = dict(setup.profile.sources) | ({SPECIFICATION: setup.specification.source} if setup.specification else {})
    sources |= {NO_RESULT: SITE_LIMIT} | ({WINDOW: SITE_LIMIT} if setup.analyser.windows else {})
    sources |= {JOINED_PART: f"{EDITION}, 15.1"} if runs.gas.parts or runs.gas.awaits_join.any() else {}
    rows, left_out = _FindingRows(len(runs.gas)), MISFITS if setup.profile.notes_misfits else ()
    for check in (check for check in RUN_CHECKS if check in sources):
        try:
            conclusion = RUN_CHECKS[check](runs)
            listed = list(_listed_cases(conclusion, len(runs.gas), in_full, left_out))
            near = _near_a_limit(check, conclusion, runs)
        except Exception as error:  # a broken check must neither stop the others nor pass for green
            crashed = CheckedValue(
                None, True, [case(True, Status.NOT_EVALUATED, "reason.check_crashed", "", cause=repr(error))]
            )
            listed = list(_listed_cases(Conclusion([crashed]), len(runs.gas), in_full, left_out))
            near = np.zeros(len(runs.gas), dtype=bool)
        is_moot = runs.gas.is_part & check_named(check).needs_whole_gas
        for subject, cases in listed:
            rows.add(check, sources[check], subject, np.where(is_moot, _NO_CASE, cases), near)
    return rows.table()


def _near_a_limit(check: str, conclusion: Conclusion, runs: Runs) -> Flags:
    """Tell which runs have a value in a limit's deadband. A lab's samples are other gases, and sit on no limit."""
    near = np.zeros(len(runs.gas), dtype=bool)
    for each in conclusion.subjects if check_named(check).has_deadband else ():
        near |= is_near_limit(each.value, np.nan if check == "range" else each.low, each.high) & each.applies
    return near & ~runs.in_lab


def _listed_cases(
    conclusion: Conclusion, count: int, in_full: bool, left_out: Container[str]
) -> Iterator[tuple[CheckedValue, Indices]]:
    """Yield each subject, with the case that is listed for each run. Those with a reason in `left_out` are not."""

    def first_cases(subject: CheckedValue, where: Flags | bool) -> Indices:
        cases = np.full(count, _NO_CASE)
        for index, each in reversed(list(enumerate(subject.cases))):
            cases[each.runs & subject.applies & where] = _NO_CASE if each.reason.key in left_out else index
        return cases

    passed, excepted = np.zeros((2, count), dtype=bool)
    for subject in conclusion.subjects:
        cases = first_cases(subject, True)
        if conclusion.summary and not in_full:
            passes = np.array([each.status is Status.PASS for each in subject.cases] + [False])[cases]
            cases[passes] = _NO_CASE
            passed |= passes
            excepted |= cases != _NO_CASE
        yield subject, cases
    if conclusion.summary:
        yield conclusion.summary, first_cases(conclusion.summary, passed & ~excepted)


class _FindingRows:
    """A builder that gathers findings as arrays, with their texts kept once."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._texts: list[tuple[str | None, ...]] = []
        self._indices = [np.zeros((2, 0), dtype=np.intp)]
        self._numbers = [np.zeros((3, 0))]
        self._near = [np.zeros(0, dtype=bool)]

    def add(self, check: str, source: str, subject: CheckedValue, cases: Indices, near: Flags) -> None:
        """Add a finding on one subject for each run that has a case. `near` marks the runs in a limit's deadband."""
        run = np.flatnonzero(cases != _NO_CASE)
        if not len(run):
            return
        self._indices.append(np.array([run, cases[run] + len(self._texts)]))
        self._near.append(near[run])
        numbers = (subject.value, subject.low, subject.high)
        self._numbers.append(np.array([np.broadcast_to(each, self._count)[run] for each in numbers], dtype=float))
        self._texts += [
            (
                check,
                subject.component,
                each.status,
                source if each.source is None else each.source,
                each.reason.encode(),
            )
            for each in subject.cases
        ]

    def table(self) -> pa.Table:
        """Return the findings gathered so far, with `run`: an index into the runs."""
        (run, text), numbers = np.concatenate(self._indices, axis=1), np.concatenate(self._numbers, axis=1)
        columns = {"run": pa.array(run)}
        for index, name in enumerate(("check_id", "component", "status", "source", "reason")):
            columns[name] = take_texts([texts[index] for texts in self._texts], text)
        columns |= dict(zip(("value", "limit_low", "limit_high"), map(nullable, numbers), strict=True))
        near = np.concatenate(self._near)
        return pa.table(columns | {"is_near_limit": pa.array(near, mask=~near)})
