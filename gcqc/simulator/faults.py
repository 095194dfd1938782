"""Simulated faults of each kind that gcqc can name, in random sizes. The sizes are made up."""

import random
from dataclasses import replace

from gcqc.simulator.gases import SPECIES, with_methane
from gcqc.simulator.instrument import Design, Fault, Reference

KINDS = (
    "carrier_flow", "sensitivity", "valve_timing", "reference_gas", "certificate", "air", "repeatability", "stuck",
)  # fmt: skip


def with_fault(design: Design, kind: str, day: int, chance: random.Random) -> Design:
    """`design` has one reference gas. A fault that can grow comes as a step or as a ramp."""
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
        "reference_gas": replace(fault, reference_gas=_condensation(size(0.06, 0.3), size(2, 3.5))),
        "air": replace(fault, reference_gas=_air(gas["nitrogen"], size(0.04, 0.4))),
        "repeatability": Fault(day, scatter=size(0.015, 0.05)),
        "stuck": Fault(day, is_stuck=True),
    }
    return replace(design, fault=faults[kind])


def _late_backflush(design: Design, share: float) -> dict[str, float]:
    """That share of n-pentane, and a fifth as much of isopentane, is counted with C6+; or the other way round."""
    gas, lost = design.references[0].gas, {"n-pentane": -share, "2-methylbutane": -max(0, share) / 5}
    return lost | {"C6+": -sum(part * gas[name] for name, part in lost.items()) / gas["C6+"]}


def _condensation(hexanes: float, per_carbon: float) -> dict[str, float]:
    return {
        name: -hexanes / per_carbon ** (6 - each.carbon_atoms)
        for name, each in SPECIES.items()
        if each.carbon_atoms > 1
    }


def _air(nitrogen: float, share: float) -> dict[str, float]:
    """The simulated columns do not part oxygen from nitrogen."""
    return dict.fromkeys(SPECIES, -share * nitrogen / 100) | {"nitrogen": share}
