"""Judge the history again under new settings: first on trial, and then a step at a time, between new files."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from gcqc_core.audit.service.details import load_rules
from gcqc_core.db.batch import Batch
from gcqc_core.db.snapshot import Snapshot
from gcqc_core.fleet.queries import Rejudging, Stage, pending_rejudgings, run_counts, save_rejudgings
from gcqc_core.incidents.episodes import Incident
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.files import FileFilter, outcome_counts
from gcqc_core.intake.queries.runs import first_moments, latest_moments, moments_of_analysers, moments_since
from gcqc_core.intake.service.connections import follow_renamings
from gcqc_core.intake.service.dating import date_by_files
from gcqc_core.intake.service.rereading import Rereader, reread_files
from gcqc_core.model.periods import Selection
from gcqc_core.monitor.judging import judge, judge_stage
from gcqc_core.monitor.renaming import apply_renamings
from gcqc_core.results.queries.runs import RunFilter, verdicts_among
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Settings
from gcqc_core.streams.service import retire_unconfigured

RUNS_AT_ONCE = 5000  # so few are judged together with the change itself
RUNS_PER_STEP = 2000  # new files wait for one step
_QUICKER_IN_STREAMS = 3  # than in single runs
_RUNS_ON_TRIAL, _ANALYSERS_ON_TRIAL, _FILES_ON_TRIAL = 3000, 5, 300


@dataclass(frozen=True)
class Conclusions:
    """What stands on record for the runs that a change is tried on."""

    verdicts: dict[str, int]
    incidents: list[Incident]
    files: dict[str, int]  # by outcome


@dataclass(frozen=True)
class ChangePreview:
    """What a change of settings would alter. It is tried on the latest runs of some analysers."""

    runs: int  # that would be judged again
    analysers: int
    files: int  # that would be read again
    tried: Sequence[str]  # the analysers
    is_whole: bool  # all that it bears on was tried
    before: Conclusions
    after: Conclusions


def read_again_under(
    batch: Batch, settings: Settings, rereader: Rereader, records: pa.Table
) -> tuple[list[pa.Table], list[pa.Table]]:
    """Read the files of these readings under new settings. Return the moments to judge, and those of arrivals."""
    if not len(records):
        return [], []
    read = reread_files(batch, records, rereader.read)
    read += follow_renamings(batch, rereader.read)
    moments = [each.moments for each in read]
    moments += date_by_files(batch, load_rules(batch, settings), pa.concat_tables(each.sources for each in read))
    moments += [moments_since(batch, name, Selection.start) for name in sorted(apply_renamings(batch))]
    return moments, [each.arrivals for each in read]


def begin_rejudging(batch: Batch, names: Collection[str]) -> pa.Table:
    """Return the moments of these analysers' runs if they are few. Otherwise put them down for later."""
    counts = {name: count for name, count in run_counts(batch).items() if name in names}
    others = [each for each in pending_rejudgings(batch) if each.analyser not in counts]
    is_small = sum(counts.values()) <= RUNS_AT_ONCE
    save_rejudgings(batch, others + [Rejudging(name, count) for name, count in counts.items() if not is_small])
    return moments_of_analysers(batch, counts if is_small else ())


def judge_next_step(batch: Batch, rules: Rules, most_runs: int) -> None:
    """Judge some more of the history. The latest runs of all analysers go first, so that the present is soon right."""
    if not (pending := pending_rejudgings(batch)):
        return
    own, *others = sorted(pending, key=lambda each: (each.stage != Stage.LATEST_RUNS, each.analyser))
    name, stages = own.analyser, list(Stage)
    if own.total <= most_runs:
        save_rejudgings(batch, others)
        batch.audit("history_judged", analyser=name, runs=own.total)
        whole = moments_of_analysers(batch, [name])
        judge(batch, rules, whole, pa.table({"analyser": [name], "time": [Selection.start]}, whole.schema))
        return
    # The next step is on record first, since judging may find that all must begin again.
    rest = [
        replace(own, stage=each, resumes_at=Selection.start)
        for each in stages[stages.index(Stage(own.stage)) + 1 :][:1]
    ]
    moments = None
    if own.stage == Stage.LATEST_RUNS:
        moments = latest_moments(batch, name, most_runs // 4)
    elif own.stage in (Stage.RUNS, Stage.STREAMS):
        most = most_runs * (_QUICKER_IN_STREAMS if own.stage == Stage.STREAMS else 1)
        moments = first_moments(batch, name, own.resumes_at, most + 1)  # the last is also the next step's first
        done = min(own.done + most_runs * _QUICKER_IN_STREAMS // (_QUICKER_IN_STREAMS + 1), own.total)
        rest = [replace(own, resumes_at=each, done=done) for each in moments["time"][most:].to_pylist()] or rest
    save_rejudgings(batch, others + rest)
    batch.audit("history_judged", analyser=name, runs=len(moments) if moments and own.stage == Stage.RUNS else 0)
    judge_stage(batch, rules, name, Stage(own.stage), moments)


def try_change(batch: Batch, settings: Settings, rereader: Rereader, names: Collection[str]) -> ChangePreview | None:
    """Try new settings that judge these analysers otherwise. The caller must undo the batch."""
    affected = files.readings_within(batch, rereader.scope(batch))
    counts = {name: count for name, count in run_counts(batch).items() if name in names}
    if not counts and not affected:
        return None
    tried = sorted(counts, key=lambda name: -counts[name])[:_ANALYSERS_ON_TRIAL]
    moments = [latest_moments(batch, name, _RUNS_ON_TRIAL // len(tried)) for name in tried]
    since = {name: pc.min(each["time"]).as_py() for name, each in zip(tried, moments, strict=True)}
    is_whole = sum(map(len, moments)) == sum(counts.values()) and len(affected) <= _FILES_ON_TRIAL
    before = _conclusions(batch, None if affected else since)
    read, arrivals = read_again_under(batch, settings, rereader, affected[-_FILES_ON_TRIAL:])
    rules = load_rules(batch, settings)
    arrivals.append(retire_unconfigured(batch, rules).select(["analyser", "time"]))
    judge(
        batch, rules, pa.concat_tables([moments_of_analysers(batch, ()), *moments, *read]), pa.concat_tables(arrivals)
    )
    analysers = {*counts, *files.analysers_of_readings(batch, affected)}
    after = _conclusions(batch, None if affected else since)
    return ChangePreview(sum(counts.values()), len(analysers), len(affected), tried, is_whole, before, after)


def _conclusions(snapshot: Snapshot, since: Mapping[str, datetime] | None) -> Conclusions:
    verdicts = Counter[str]()
    for selection in [Selection()] if since is None else [Selection(*each) for each in since.items()]:
        verdicts.update(verdicts_among(snapshot, selection, RunFilter()))
    return Conclusions(dict(verdicts), incidents_within(snapshot, Selection()), outcome_counts(snapshot, FileFilter()))
