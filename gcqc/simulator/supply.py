"""Simulated changes of the gas that a line is supplied with."""

from collections.abc import Iterable
from dataclasses import dataclass

from gcqc.simulator.gases import Gas


@dataclass(frozen=True)
class Switch:
    """A change to another gas, which displaces the one before it evenly over `ramp_days`."""

    day: float
    gas: Gas
    ramp_days: float = 0

    def share(self, day: float) -> float:
        if day < self.day:
            return 0
        return min(1, (day - self.day) / self.ramp_days) if self.ramp_days else 1


def supplied_gas(first: Gas, switches: Iterable[Switch], day: float) -> Gas:
    """Return the mixture in the line on that day. The switches are in order of time."""
    gas = first
    for switch in switches:
        if share := switch.share(day):
            gas = {name: (1 - share) * x + share * switch.gas[name] for name, x in gas.items()}
    return gas
