"""GOST 31371.1-2020: from responses to a composition. Amounts are in mol %, with a row for each sample.

A step that changes amounts also gives its Jacobian J, so that their covariance Σ becomes J Σ Jᵀ.
"""

from typing import NamedTuple

import numpy as np

from gcqc_core.model.tables import Floats, across
from gcqc_core.standards.groups import alkane_of, carbon_number, detector_type

REFERENCE_PRESSURE_KPA = 101.325  # F.1
_BEYOND_THREE_S = 0.0027  # a site limit
_FID_REFERENCES = ("propane", "n-butane")  # table D.1
_FID_CARBON_NUMBERS = range(3, 9)
_TCD_FACTORS = {"2,2-dimethylpropane": 0.75, "2-methylbutane": 0.73, "n-pentane": 0.73, "n-hexane": 0.64}  # table D.2


class Step(NamedTuple):
    amounts: Floats
    jacobian: Floats  # by sample, new amount and old amount
    per_room: Floats  # how the amounts move with the sum that they must reach


def relative_factors(component: str, detector: str) -> dict[str, float]:
    """K of formula (10) by Annex D, for each reference component that has one. A group takes its n-alkane's."""
    kind, carbons = detector_type(detector), carbon_number(component)
    if kind == "FID" and carbons in _FID_CARBON_NUMBERS:
        return {each: carbon_number(each) / carbons for each in _FID_REFERENCES if each != component}
    listed = alkane_of(component) if component in ("C6", "C6+") else component
    if kind == "TCD" and listed in _TCD_FACTORS:
        return {"propane": _TCD_FACTORS[listed]}
    return {}


def pressure_factor(injection_kpa: Floats) -> Floats:
    """What a response is multiplied by: p_ref / p_inj, as F.3 and F.4 have it. F.1 prints the inverse."""
    return REFERENCE_PRESSURE_KPA / injection_kpa


def normalised(raw: Floats, room: Floats) -> Step:
    """Formulas (11), (15) and (17). `room` is 100 less the other components."""
    total = across(raw)[:, None]
    shares, scale = raw / total, room[:, None] / total
    return Step(raw * scale, scale[:, :, None] * (np.eye(raw.shape[1]) - shares[:, :, None]), shares)


def by_difference(raw: Floats, room: Floats, methane: int) -> Step:
    """Formulas (C.1) and (C.2)."""
    amounts, jacobian, per_room = raw.copy(), np.eye(raw.shape[1]), np.zeros_like(raw)
    amounts[:, methane] = room - across(np.delete(raw, methane, axis=1))
    jacobian[methane] -= 1
    per_room[:, methane] = 1
    return Step(amounts, np.tile(jacobian, (len(raw), 1, 1)), per_room)


def constrained(raw: Floats, covariance: Floats, constraints: Floats, room: Floats) -> Step:
    """Annex В: the amounts nearest to `raw`, as their covariance Σ weighs them, for which B x = d.

    The last row of B is the sum, which must reach `room`. The others are differences, which must vanish.
    (В.12) misprints 2 Σ⁻¹ as Σ + Σ⁻¹. This is the closed form: x = x* − G (B x* − d), with G = Σ Bᵀ (B Σ Bᵀ)⁻¹.
    NaN where B Σ Bᵀ is singular, or where Σ cannot explain the excess: the fit would load that on the least certain.
    """
    from scipy.special import chdtri  # here, since an import has no use for it

    inner = constraints @ covariance @ constraints.T
    is_regular = np.asarray(np.isfinite(inner).all(axis=(1, 2)))
    is_regular[is_regular] = np.linalg.matrix_rank(inner[is_regular], rtol=1e-12, hermitian=True) == len(constraints)
    inverse = np.full_like(inner, np.nan)
    inverse[is_regular] = np.linalg.inv(inner[is_regular])
    excess = raw @ constraints.T
    excess[:, -1] -= room
    inverse[np.einsum("ri,rij,rj->r", excess, inverse, excess) > chdtri(len(constraints), _BEYOND_THREE_S)] = np.nan
    gain = covariance @ constraints.T @ inverse
    return Step(raw - (gain @ excess[:, :, None])[:, :, 0], np.eye(raw.shape[1]) - gain @ constraints, gain[:, :, -1])
