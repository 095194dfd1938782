"""The export tables that are worked out from incidents: `corrections` and `costs`."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from gcqc_core.model.components import display_order
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.reviews import Decision
from gcqc_core.model.tables import nullable, picked
from gcqc_core.monitor.cases import Case, cases_of
from gcqc_core.monitor.costs import Assessment
from gcqc_core.quality.incidents import Incident
from gcqc_core.quality.properties import unit_of
from gcqc_core.quality.recalculation.costs import Cost, Estimate
from gcqc_core.quality.rules import Rules
from gcqc_core.standards.iso6976 import FORMULAS, Conditions
from gcqc_core.store import handling
from gcqc_core.store.selection import Selection
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import ENGLISH

_TEXT, _NUMBER = pa.string(), pa.float64()
_CONDITIONS = dict.fromkeys(Conditions._fields, _NUMBER)
_CORRECTIONS = pa.schema({
    "incident_id": _TEXT, "run_id": _TEXT, "analyser": _TEXT, "stream": _TEXT, "time": pa.timestamp("us", "UTC"),
    "name": _TEXT, "unit": _TEXT, "reported": _NUMBER, "corrected": _NUMBER, "corrected_low": _NUMBER,
    "corrected_high": _NUMBER, "assumption": _TEXT, **_CONDITIONS, "review": _TEXT,
})  # fmt: skip
_COSTS = pa.schema({
    "incident_id": _TEXT, "analyser": _TEXT, "check": _TEXT, "stream": _TEXT, "results": pa.int64(),
    "assessed": pa.int64(), "hours": _NUMBER, "name": _TEXT, "unit": _TEXT, "reported": _NUMBER, "bias": _NUMBER,
    "bias_low": _NUMBER, "bias_high": _NUMBER, "assumptions": pa.list_(_TEXT), "reason": _TEXT, **_CONDITIONS,
    "review": _TEXT, "rejected": pa.int64(),
})  # fmt: skip
_DECIMALS = 8


def incident_rows(
    snapshot: Snapshot, rules: Rules, table: str, selection: Selection, incident_id: str | None
) -> Iterator[pa.RecordBatch]:
    """Of the incidents that reach into the period, each as a whole."""
    cases = cases_of(snapshot, _incidents(snapshot, selection, incident_id))
    schema, rows_of = {"corrections": (_CORRECTIONS, _corrections), "costs": (_COSTS, _costs)}[table]
    yield pa.RecordBatch.from_pylist([], schema)
    for case in cases:
        for rows in rows_of(case, Assessment(snapshot, rules, case)):
            yield from rows.to_batches()


def _incidents(snapshot: Snapshot, selection: Selection, incident_id: str | None) -> list[Incident]:
    if incident_id is None:
        return handling.incidents_within(snapshot, selection)
    if (found := handling.incident_by_id(snapshot, incident_id)) is None:
        raise GcqcError("incident.no_such", id=incident_id)
    if found[1] == "withdrawn":
        raise GcqcError("incident.was_withdrawn")
    return [found[0]]


def _corrections(case: Case, assessment: Assessment) -> Iterator[pa.Table]:
    for runs, found in assessment.corrections():
        names = found.names
        order = np.array(sorted(range(len(names)), key=lambda i: (names[i] in FORMULAS, display_order(names[i]))))
        run, place = np.nonzero(found.is_listed[:, order])
        column = order[place]
        columns = [
            pa.repeat(case.incident.id, len(run)),
            *(runs[name].take(run) for name in ("id", "analyser", "stream", "time")),
            *(picked(texts, column) for texts in (names, list(map(unit_of, names)))),
            *(
                nullable(x[run, column].round(_DECIMALS))
                for x in (found.reported, found.corrected, found.low, found.high)
            ),
            picked([None, *assessment.assumptions], found.assumption[run] + 1),
            *(pa.repeat(float(each), len(run)) for each in found.conditions),
            runs["review"].take(run),
        ]
        yield pa.table(columns, schema=_CORRECTIONS)


def _costs(case: Case, assessment: Assessment) -> Iterator[pa.Table]:
    incident = case.incident
    for cost in assessment.costs():
        shared = vars(cost) | cost.conditions._asdict()
        shared |= {"assessed": cost.assessed, "assumptions": list(cost.by_assumption)}
        shared |= {"review": Decision.REJECTED if cost.rejected else None}
        shared |= {"reason": " ".join(map(ENGLISH.say, cost.why_unknown)) or None}
        shared |= {"incident_id": incident.id, "analyser": incident.analyser, "check": incident.check_id}
        yield pa.Table.from_pylist([shared | row for row in list(_amounts(cost)) or [{}]], _COSTS)


def _amounts(cost: Cost) -> Iterator[dict[str, object]]:
    def row(name: str, unit: str, reported: float | None, bias: Estimate) -> dict[str, object]:
        biases = dict(zip(("bias", "bias_low", "bias_high"), (round(each, _DECIMALS) for each in bias), strict=True))
        return {"name": name, "unit": unit, "reported": reported and round(reported, _DECIMALS), **biases}

    yield from (row(each.name, unit_of(each.name), each.reported, each.bias) for each in cost.biases)
    if cost.billing and cost.energy:
        yield row("energy", cost.billing.unit, None, cost.energy)
    if cost.billing and cost.money:
        yield row("money", cost.billing.currency, None, cost.money)
