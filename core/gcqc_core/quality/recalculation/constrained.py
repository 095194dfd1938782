"""Bridging and normalising in one constrained fit (GOST 31371.1-2020, Annex В).

It starts from each detector's own amounts: those of all names, and then each bridge component's other peak. With
methane and propane on a TCD, and ethane and propane on an FID, they are ethane, methane, propane, the FID's propane.
"""

import numpy as np

from gcqc_core.model.tables import Floats
from gcqc_core.quality.recalculation.balance import Balance
from gcqc_core.quality.recalculation.budget import Budget
from gcqc_core.standards.gost31371.composition import Step, constrained


def constrained_fit(balance: Balance, budget: Budget) -> tuple[Step, Budget]:
    """Also the covariances, in mol %, of what it starts from."""
    names, bridge = balance.gas.names, balance.amounts.responses.bridge
    twice = [names.index(name) for name in balance.gas.setup.analyser.bridges.values()]
    copies = np.eye(len(names))[[*range(len(names)), *twice]]  # by amount and name: whose amount it is
    # By sample, amount and bridge: whether the amount is on that bridge's further detector.
    is_further = bridge[:, :, None] == np.arange(len(twice))
    is_further = np.concatenate([is_further, np.eye(len(twice), dtype=bool) & ~is_further[:, twice]], axis=1)
    raw = balance.measured @ copies.T / np.where(is_further, _bridging_factors(balance)[:, None, :], 1).prod(axis=2)
    # An amount is the bridged one over its bridging factor, and so are their relative errors related.
    from_budget = raw[:, :, None] * np.concatenate([np.tile(copies, (len(raw), 1, 1)), -1.0 * is_further], axis=2)
    scatter, rest = (from_budget @ each @ from_budget.mT for each in budget[:2])

    unit = np.eye(len(copies))
    constraints = np.vstack([unit[len(names) :] - unit[twice], unit[: len(names)].sum(axis=0)])  # (В.9) to (В.11)
    step = constrained(np.where(balance.is_whole[:, None], raw, np.nan), scatter + rest, constraints, balance.room)
    return Step(*(each[:, : len(names)] for each in step)), Budget(scatter, rest, budget.degrees)


def _bridging_factors(balance: Balance) -> Floats:
    """What formula (8) has multiplied each further detector's amounts by: its ratio over that of the calibration."""
    amounts, responses = balance.amounts, balance.amounts.responses
    factors, known = responses.bridge_ratios.copy(), amounts.setting.calibrations
    for bridge, detector in enumerate(balance.gas.setup.analyser.bridges):
        # A peak may rest on a calibration from the first detector, which says nothing of the ratio.
        has_ratio = (known.detector[amounts.found] == detector) & balance.is_measured
        factors[:, bridge] /= np.fmax.reduce(np.where(has_ratio, known.bridge_ratio[amounts.found], np.nan), axis=1)
    return factors
