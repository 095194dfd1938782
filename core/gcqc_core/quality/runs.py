"""Judge single runs, a table of them at a time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gcqc_core.model.findings import RANKS, Status
from gcqc_core.model.messages import message
from gcqc_core.model.runs import Kind
from gcqc_core.model.tables import Flags, array_of, coded, nullable, picked
from gcqc_core.quality.checks import RUN_CHECKS
from gcqc_core.quality.checks.interface import run_findings
from gcqc_core.quality.compositions import Compositions
from gcqc_core.quality.revisions import SUPERSEDED, revision_flags
from gcqc_core.quality.rules import Rules


@dataclass(frozen=True)
class JudgedRuns:
    judgements: pa.Table
    findings: pa.Table


def judge_runs(runs: pa.Table, peaks: pa.Table, rules: Rules, *, in_full: bool = False) -> JudgedRuns:
    """Unless `in_full`, a sample's passing components are not listed, and a superseded run has only its verdict."""
    tags = zip(runs["run_type"].to_pylist(), runs["cylinder"].to_pylist(), strict=True)
    kinds = [rules.kind(run_type, cylinder) for run_type, cylinder in tags]
    revisions = revision_flags(runs)
    names, analyser = coded(runs["analyser"])
    options = [rules.settings.analyser(name) for name in names]
    gas = Compositions(peaks, [options[index] for index in analyser])
    detailed = np.array([in_full or kind is not Kind.SAMPLE for kind in kinds], dtype=bool)
    findings = pa.concat_tables([_run_check(check, gas, detailed) for check in RUN_CHECKS])

    run = array_of(findings["run"])
    statuses, status = coded(findings["status"])
    worst = np.full(len(runs), -1)
    np.maximum.at(worst, run, np.array([RANKS[Status(each)] for each in statuses], dtype=int)[status])
    judgements = pa.table(
        {
            "run_id": runs["id"],
            **{column: runs[column] for column in ("analyser", "stream", "time", "cylinder", "tie")},
            "kind": pa.array(kinds, pa.string()),
            "revision": pa.array(revisions, pa.string()),
            "raw_sum": nullable(gas.raw_sum),
            "normalised": gas.normalised,
            "verdict": picked([None, *Status], worst + 1),
        }
    )
    if not in_full:
        findings = findings.filter(np.array([flag != SUPERSEDED for flag in revisions], dtype=bool)[run])
    for column in ("run_id", "analyser", "stream", "time", "kind", "cylinder"):
        findings = findings.append_column(column, judgements[column].take(findings["run"]))
    return JudgedRuns(judgements, findings.drop_columns("run"))


def _run_check(check: str, gas: Compositions, in_full: Flags) -> pa.Table:
    try:
        found = RUN_CHECKS[check](gas, in_full)
    except Exception as error:  # a broken check must neither stop the others nor pass for green
        run = np.arange(gas.run_count)
        crashed = Status.NOT_EVALUATED, message("reason.check_crashed", cause=repr(error))
        found = run_findings(run, np.zeros_like(run), [crashed], source="")
    return found.append_column("check_id", pa.repeat(check, len(found)))
