"""Simulated cylinders as a supplier fills and certifies them."""

import math
import random

from gcqc.simulator.gases import Gas, with_methane
from gcqc.simulator.instrument import Reference
from gcqc_core.model.runs import Kind

_BLEND_TOLERANCE = 0.05  # how far a filling may be from the order, as a fraction
_SHELF_LIFE_DAYS = 730


def expanded_uncertainty(mol_percent: float) -> float:
    """Return U (k = 2) of an ordinary certified blend, as a fraction of the amount."""
    return 0.02 if mol_percent >= 0.09 else 0.05 if mol_percent >= 0.01 else 0.1


def filled_cylinder(
    number: str, order: Gas, chance: random.Random, use: Kind = Kind.CALIBRATION, first_day: int = 0
) -> Reference:
    """Return a cylinder near the order, whose content differs from its certificate by the stated uncertainty."""
    minor = {name: x for name, x in order.items() if name != "methane"}
    stated = {name: round(x * (1 + _BLEND_TOLERANCE * chance.uniform(-1, 1)), 4) for name, x in minor.items()}
    uncertainties = {name: x * expanded_uncertainty(x) / 2 for name, x in stated.items()}
    content = with_methane({name: chance.gauss(x, uncertainties[name]) for name, x in stated.items()})
    return Reference(
        number,
        content,
        use,
        first_day,
        first_day + _SHELF_LIFE_DAYS,
        misprints={name: x / content[name] - 1 for name, x in with_methane(stated).items() if x},
        uncertainties=uncertainties | {"methane": math.hypot(*uncertainties.values())},  # it is the balance
    )
