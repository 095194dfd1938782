"""The demo's fleet, the files that it writes, and simulated faults of each kind that gcqc can name."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path

from gcqc.simulator.gases import ASSOCIATED_GAS, PIPELINE_GAS, RICH_PIPELINE_GAS, SPECIES, with_methane
from gcqc.simulator.instrument import Design, Fault, Instrument, Reference
from gcqc_core.model.runs import Kind, Run
from gcqc_ingest.formats.iso23219.writer import write_runs

HISTORY_DAYS = 120
SEED = 23219

_NEXT_BATCH = with_methane({name: round(x * 1.06, 4) for name, x in PIPELINE_GAS.items()})
_LEVELS = (0.4, 0.6, 0.85, 1.2, 1.6, 2.0, 2.5)

FAULT_KINDS = (
    "carrier_flow", "sensitivity", "valve_timing", "reference_gas", "certificate", "air", "repeatability", "stuck",
)  # fmt: skip


def _multi_point_gas(number: int) -> Reference:
    """Its components are at different levels, as in a real set."""
    amounts = enumerate(PIPELINE_GAS.items())
    gas = {name: round(x * _LEVELS[(number + 2 * place) % len(_LEVELS)], 4) for place, (name, x) in amounts}
    return Reference(f"SIM-71{number:02}", with_methane(gas), first_day=40, uncertainty=0.001)


FLEET = (
    Design(  # healthy, with a change of cylinder
        "Metering-North",
        {"Line 1": PIPELINE_GAS, "Line 2": RICH_PIPELINE_GAS},
        (Reference("SIM-1001", PIPELINE_GAS), Reference("SIM-1002", _NEXT_BATCH, first_day=70)),
    ),
    Design(  # the carrier flow is falling, so every peak comes later
        "Metering-South",
        {"Line 1": PIPELINE_GAS},
        (Reference("SIM-2001", PIPELINE_GAS),),
        fault=Fault(day=88, ramp_days=40, retention=0.05),
    ),
    Design(  # the detector is fading; daily calibration hides that from the results
        "Compressor-2",
        {"Fuel gas": RICH_PIPELINE_GAS},
        (Reference("SIM-3001", RICH_PIPELINE_GAS),),
        fault=Fault(day=60, ramp_days=90, sensitivity=-0.034),
    ),
    Design(  # the injection valve leaks, so calibrations do not repeat
        "Oilfield-West",
        {"Separator": ASSOCIATED_GAS},
        (Reference("SIM-4001", ASSOCIATED_GAS),),
        fault=Fault(day=116, scatter=0.03),
    ),
    Design("Inlet-Duty", {"": RICH_PIPELINE_GAS}, samples_per_day=6, line="Inlet"),  # healthy, and one of a pair
    Design(  # the heating of its sample line has failed, so heavy ends drop out
        "Inlet-Standby",
        {"": RICH_PIPELINE_GAS},
        samples_per_day=6,
        line="Inlet",
        fault=Fault(
            day=113,
            ramp_days=2,
            line_losses={
                "C6+": 0.8,
                "n-pentane": 0.3,
                "2-methylbutane": 0.25,
                "n-butane": 0.08,
                "2-methylpropane": 0.06,
            },
        ),
    ),
    Design("City-Gate", {"": PIPELINE_GAS}),  # healthy, but exports too little to prove much
    Design(  # healthy, though its control gas will soon be out of date
        "Lab-Central",
        {"": PIPELINE_GAS},
        (Reference("SIM-5001", PIPELINE_GAS), Reference("SIM-5002", RICH_PIPELINE_GAS, Kind.CONTROL, last_day=140)),
        is_lab=True,
        has_fid=True,
        samples_per_day=2,
    ),
    Design(  # its sample line was choked for three days
        "Lab-Oilfield",
        {"": ASSOCIATED_GAS},
        (Reference("SIM-6001", ASSOCIATED_GAS),),
        is_lab=True,
        samples_per_day=2,
        fault=Fault(day=95, repaired=98, sample_loss=0.08),
    ),
    Design(  # someone mistyped its ethane factor; and it has had a multi-point calibration
        "Export-Border",
        {"Export": RICH_PIPELINE_GAS},
        (Reference("SIM-7001", PIPELINE_GAS),),
        fault=Fault(day=108, factors={"ethane": 0.02}),
        multi_point=tuple(map(_multi_point_gas, range(len(_LEVELS)))),
        curvature={"methane": 0.0002, "ethane": 0.0025, "propane": 0.009, "nitrogen": 0.006},
    ),
)


def instruments(start: datetime, seed: int = SEED) -> list[Instrument]:
    """Return a simulated chromatograph for each analyser of the demo's fleet, with `start` as its day 0."""
    return [Instrument(design, start, seed) for design in FLEET]


def drop_runs(folder: Path, design: Design, runs: Iterable[Run]) -> None:
    """Write runs into the analyser's subfolder: a file per injection for a lab GC, a file per day for an online one."""
    for _, together in groupby(runs, key=lambda run: run.time if design.is_lab else run.time.date()):
        drop_file(folder / design.name, list(together))


def drop_file(folder: Path, runs: Sequence[Run]) -> None:
    """Write runs as one ISO 23219 file, named for the first run's time, in a subfolder for its month."""
    file = folder / f"{runs[0].time:%Y-%m}" / f"{runs[0].time:%Y%m%d-%H%M%S}.xml"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(write_runs(runs))


def with_fault(design: Design, kind: str, day: int, chance: random.Random) -> Design:
    """Return the design with a fault of one of `FAULT_KINDS` from `day` on, in a random size. The sizes are made up.

    `design` must have one reference gas. A fault that can grow comes as a step or as a ramp.
    """
    (reference,) = design.references
    gas, sign, size = reference.gas, chance.choice((-1, 1)), chance.uniform
    if kind == "certificate":
        batch = with_methane({name: round(x * size(0.95, 1.05), 4) for name, x in gas.items()})
        wrong = chance.sample(sorted(gas.keys() - {"methane"}), chance.choice((1, 1, 2)))
        misprints = {name: chance.choice((-1, 1)) * size(0.05, 0.15) for name in wrong}
        return replace(
            design,
            references=(reference, Reference(f"{reference.number}-B", batch, first_day=day, misprints=misprints)),
        )
    fault, flow = Fault(day, chance.choice((0, 0, 5, 15))), sign * size(0.04, 0.08)
    faults = {
        "carrier_flow": replace(fault, retention=flow, sensitivity=0 if design.has_fid else flow),
        "sensitivity": replace(fault, sensitivity=sign * size(0.045, 0.12)),
        "valve_timing": replace(fault, areas=_late_backflush(design, sign * size(0.03, 0.3))),
        "reference_gas": replace(fault, reference_gas=condensation(size(0.06, 0.3), size(2, 3.5))),
        "air": replace(fault, reference_gas=_air(gas["nitrogen"], size(0.04, 0.4))),
        "repeatability": Fault(day, scatter=size(0.015, 0.05)),
        "stuck": Fault(day, is_stuck=True),
    }
    return replace(design, fault=faults[kind])


def _late_backflush(design: Design, share: float) -> dict[str, float]:
    """Return the changes of area, as fractions, that a mistimed backflush brings.

    That share of n-pentane, and a fifth as much of isopentane, is counted with C6+; or the other way round.
    """
    gas, lost = design.references[0].gas, {"n-pentane": -share, "2-methylbutane": -max(0, share) / 5}
    return lost | {"C6+": -sum(part * gas[name] for name, part in lost.items()) / gas["C6+"]}


def condensation(hexanes: float, per_carbon: float) -> dict[str, float]:
    """Return the changes of amounts, as fractions, when that share of C6+ drops out, and less of each lighter one."""
    return {
        name: -hexanes / per_carbon ** (6 - each.carbon_atoms)
        for name, each in SPECIES.items()
        if each.carbon_atoms > 1
    }


def _air(nitrogen: float, share: float) -> dict[str, float]:
    """Return the changes of a cylinder's amounts, as fractions, when air raises its nitrogen by `share`.

    The simulated columns do not part oxygen from nitrogen.
    """
    return dict.fromkeys(SPECIES, -share * nitrogen / 100) | {"nitrogen": share}
