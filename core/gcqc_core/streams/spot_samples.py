"""Check `comparison` of a lab's spot sample with the online result of the same moment, by En."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from gcqc_core.model.findings import COMPARISON, Status
from gcqc_core.model.messages import message
from gcqc_core.results.samples import Result
from gcqc_core.standards.groups import carbon_number
from gcqc_core.streams.findings import StreamFinding

SPOT_LANE = "spot sample"


@dataclass(frozen=True)
class Spot:
    """A lab's sample from a stream's sampling point. `run_id` is its first injection."""

    analyser: str
    stream: str
    sampled_at: datetime
    lab: str
    run_id: str
    time: datetime
    name: str  # its id, or else its vessel


def normalised_error(one: float, one_uncertainty: float, other: float, other_uncertainty: float) -> float:
    """Return En: the difference of two results over the root sum of squares of their expanded uncertainties."""
    return (one - other) / math.hypot(one_uncertainty, other_uncertainty)


def _amounts(result: Result) -> dict[str, tuple[float, float | None]]:
    """Return each amount with its U. All from six carbon atoms up counts as C6+, since methods part it otherwise."""
    groups = defaultdict(list)
    for line in result.lines:
        if line.component:
            groups["C6+" if carbon_number(line.component) >= 6 else line.component].append(line)
    return {
        name: (
            math.fsum(each.mol_percent for each in lines),
            math.hypot(*(each.uncertainty or 0 for each in lines)) or None,
        )
        for name, lines in groups.items()
    }


def judge_spot(spot: Spot, of_lab: Result, online: Result | None, limit: float) -> Iterator[StreamFinding]:
    """Yield a finding for each component that both results have. With no `online` result, say so."""
    base = StreamFinding(
        spot.analyser, spot.stream, spot.sampled_at, COMPARISON, Status.NOT_EVALUATED, "", lane=SPOT_LANE,
        lab=spot.lab, analysed_at=spot.time,
    )  # fmt: skip
    names = {"lab": spot.lab, "name": spot.name or "—"}
    if online is None:
        yield replace(base, reason=message("reason.spot_unmatched", **names).encode())
        return
    theirs, own = _amounts(of_lab), _amounts(online)
    for name in sorted(own.keys() & theirs.keys()):
        (x, u), (lab_x, lab_u) = own[name], theirs[name]
        if u is None or lab_u is None:
            if x or lab_x:
                yield replace(base, component=name, reason=message("reason.spot_no_uncertainty", **names).encode())
            continue
        error = round(normalised_error(x, u, lab_x, lab_u), 6)
        status = Status.WARN if abs(error) > limit else Status.PASS
        reason = message("reason.spot", amount=round(x, 6), theirs=round(lab_x, 6), unit="-", **names)
        yield replace(
            base, status=status, reason=reason.encode(), component=name, value=error, limit_low=-limit, limit_high=limit
        )
