"""What a check is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from gcqc_core.model.cylinders import Cylinder
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.tables import Flags, Floats, Indices, nullable, picked
from gcqc_core.quality.compositions import Compositions

# The flags say which runs get a row for every component. The others get their exceptions, or one row if there are none.
RunCheck = Callable[[Compositions, Flags], pa.Table]


def run_findings(
    run: Indices,
    case: Indices,
    cases: Sequence[tuple[Status, Message]],
    source: str,
    *,
    component: pa.Array | None = None,
    value: Floats | None = None,
    low: Floats | None = None,
    high: Floats | None = None,
) -> pa.Table:
    """What a check of single runs returns: a row for each entry of `run`, whose status and reason are `cases[case]`."""
    absent = np.full(len(run), np.nan)
    return pa.table(
        {
            "run": pa.array(run, pa.int64()),
            "component": pa.nulls(len(run), pa.string()) if component is None else component,
            "status": picked([status for status, _ in cases], case),
            "value": nullable(absent if value is None else value),
            "limit_low": nullable(absent if low is None else low),
            "limit_high": nullable(absent if high is None else high),
            "source": pa.repeat(source, len(run)),
            "reason": picked([reason.encode() for _, reason in cases], case),
        }
    )


@dataclass(frozen=True)
class Attempt:
    """Up to five consecutive injections of one series."""

    cylinder_number: str
    cylinder: Cylinder | None  # None if it is not registered
    injections: int
    areas: Mapping[str, Sequence[float]]  # by component, one for each injection; NaN where there is none
    is_open: bool  # more injections may still join it


@dataclass(frozen=True)
class Judgement:
    findings: Sequence[Finding]
    wants_repeat: bool = False  # it has not passed, and fresh injections could change that


AttemptCheck = Callable[[Attempt], Judgement]
