"""Keep what pages ask for often, so that a page is not worked out again for another analyser's file."""

import threading
from collections.abc import Callable, Hashable, Sequence
from datetime import datetime
from itertools import count
from typing import Generic, TypeVar

from cachetools import LRUCache, TTLCache

from gcqc_core.db.snapshot import Snapshot, last_batch
from gcqc_core.fleet.queries import (
    Activity,
    data_periods,
    has_changed,
    has_retired_judgements,
    with_details,
)
from gcqc_core.fleet.service.coverage import coverage_of
from gcqc_core.incidents.service.assessment import calorific_effect, may_have_effect
from gcqc_core.incidents.service.cases import Case
from gcqc_core.model.findings import Severity
from gcqc_core.model.messages import Message
from gcqc_core.settings.rules import Rules

_Answer = TypeVar("_Answer")
_RENEWED_AT_ONCE, _YOUNG_RUNS = 50, 500
_EFFECTS_KEPT, _FEW_INCIDENTS = 5000, 10


class AnalyserCache(Generic[_Answer]):
    """A cache of answers about one analyser each, kept for as long as it has not changed. For any number of threads."""

    def __init__(self, max_size: int) -> None:
        self._cached: LRUCache[Hashable, tuple[int, _Answer]] = LRUCache(max_size)
        self._lock = threading.Lock()

    def get(self, snapshot: Snapshot, analyser: str, key: Hashable, compute: Callable[[], _Answer]) -> _Answer:
        """Return the answer kept under `key`, or call `compute` if there is none or the analyser has changed."""
        batch = last_batch(snapshot)
        with self._lock:
            cached = self._cached.get((analyser, key))
        found = (
            cached[1]
            if cached and cached[0] <= batch and not has_changed(snapshot, cached[0], [analyser])
            else compute()
        )
        with self._lock:
            self._cached[analyser, key] = batch, found
        return found


class EffectCache:
    """A cache of what incidents do to calorific value, for any number of threads.

    An effect is renewed after ten minutes, or an hour of breaches. Where there are many incidents, a look works out
    only the one that has waited longest, so that it stays quick. The others keep the effect that they had, if any.
    """

    def __init__(self) -> None:
        self._effects: LRUCache[Hashable, tuple[int, float | None]] = LRUCache(_EFFECTS_KEPT)  # with its turn
        self._fresh: TTLCache[Hashable, bool] = TTLCache(_EFFECTS_KEPT, ttl=600)
        self._lock, self._turns = threading.Lock(), count(1)

    def of(self, snapshot: Snapshot, rules: Rules, cases: Sequence[Case]) -> dict[str, float]:
        """Return the effects that are known, in per cent, by the incident's id."""
        with self._lock:
            outdated = [each for each in cases if _state_of(each) not in self._fresh and may_have_effect(each)]
            outdated.sort(key=lambda each: (self._kept(each)[0], each.incident.severity != Severity.ACTION))
        for case in outdated if len(outdated) <= _FEW_INCIDENTS else outdated[:1]:
            effect = calorific_effect(snapshot, rules, case)
            with self._lock:
                self._effects[_key_of(case)], self._fresh[_state_of(case)] = (next(self._turns), effect), True
        with self._lock:
            found = {each.incident.id: self._kept(each)[1] for each in cases}
        return {name: effect for name, effect in found.items() if effect is not None}

    def _kept(self, case: Case) -> tuple[int, float | None]:
        return self._effects.get(_key_of(case), (0, None))


def _key_of(case: Case) -> Hashable:
    return case.incident.id, case.incident.cause


def _state_of(case: Case) -> Hashable:
    return _key_of(case), case.breach and case.breach.time.timestamp() // 3600


class CoverageCache:
    """A cache of coverage notes for a glance at the fleet. For any number of threads.

    Notes change slowly, so they are kept for a day of an analyser's runs. Each look renews only so many analysers.
    """

    def __init__(self) -> None:
        self._cached: dict[str, tuple[object, list[Message]]] = {}

    def of(self, snapshot: Snapshot, rules: Rules, activities: Sequence[Activity]) -> dict[str, list[Message]]:
        """Return the notes that are known, by analyser."""
        set_up = hash((rules.settings.model_dump_json(), repr(list(rules.cylinders.values()))))
        keys = {each.analyser: (set_up, each.last_run_at.date(), min(each.runs, _YOUNG_RUNS)) for each in activities}
        outdated = [each for each in activities if self._cached.get(each.analyser, (None,))[0] != keys[each.analyser]]
        renewed = with_details(
            snapshot, sorted(outdated, key=lambda each: each.analyser in self._cached)[:_RENEWED_AT_ONCE]
        )
        for name, notes in coverage_of(snapshot, rules, renewed).items() if renewed else ():
            self._cached[name] = keys[name], notes
        return {name: self._cached[name][1] for name in keys if name in self._cached}


class PeriodCache:
    """A cache of `data_periods`, which every page needs. For any number of threads."""

    def __init__(self) -> None:
        self._cached: tuple[int, dict[str, tuple[datetime, datetime]]] = 0, {}

    def get(self, snapshot: Snapshot) -> dict[str, tuple[datetime, datetime]]:
        """Return the times of each analyser's first and last run, reading only the runs added since the last look."""
        batch, (since, known) = last_batch(snapshot), self._cached
        if since > batch or has_retired_judgements(snapshot, since):
            since, known = 0, {}
        found = dict(known)
        for analyser, times in data_periods(snapshot, since).items():
            ends = (*times, *known.get(analyser, ()))
            found[analyser] = min(ends), max(ends)
        self._cached = batch, found
        return dict(sorted(found.items()))
