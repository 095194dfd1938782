"""The counts that an analyser's traits follow from, and where the traits go."""

from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa

from gcqc_core.quality.traits import StatedConditions, Traits
from gcqc_core.standards.iso6976 import Conditions
from gcqc_core.store.batch import Batch
from gcqc_core.store.snapshot import Snapshot


def current_traits(snapshot: Snapshot) -> dict[str, Traits]:
    rows = snapshot.rows(f"SELECT analyser, type, {', '.join(Conditions._fields)} FROM current_traits")
    return {name: Traits(kind, None if None in at else Conditions(*at)) for name, kind, *at in rows}


def count_samples(snapshot: Snapshot, scope: pa.Table) -> dict[str, tuple[int, int]]:
    """Count each analyser's samples that name a vessel, and those that do not. `scope` has analysers or moments."""
    rows = snapshot.rows(
        f"""SELECT analyser, count(*) FILTER (cylinder != ''), count(*) FILTER (cylinder = '')
        FROM runs SEMI JOIN scope USING ({", ".join(scope.column_names)})
        WHERE coalesce(run_type = 'sample', cylinder NOT IN (SELECT cylinder FROM current_cylinders)) GROUP BY ALL""",
        scope=scope,
    )
    return {name: (named, unnamed) for name, named, unnamed in rows}


def count_conditions(snapshot: Snapshot, scope: pa.Table) -> dict[str, dict[StatedConditions, int]]:
    """Count each analyser's reported properties by their conditions. `scope` has analysers or moments."""
    counts = defaultdict[str, dict[StatedConditions, int]](dict)
    for name, combustion, metering, pressure, count in snapshot.rows(
        f"""SELECT analyser, {", ".join(Conditions._fields)}, count(*)
        FROM properties SEMI JOIN scope USING ({", ".join(scope.column_names)})
        WHERE combustion_temperature_c IS NOT NULL AND metering_temperature_c IS NOT NULL GROUP BY ALL""",
        scope=scope,
    ):
        counts[name][combustion, metering, pressure] = count
    return counts


def save_traits(batch: Batch, traits: Mapping[str, Traits]) -> None:
    """Put these in place of the current ones."""
    unstated = dict.fromkeys(Conditions._fields)
    rows = [
        {"analyser": name, "type": each.type, **(each.conditions._asdict() if each.conditions else unstated)}
        for name, each in sorted(traits.items())
    ]
    batch.reconcile("traits", pa.Table.from_pylist(rows))
