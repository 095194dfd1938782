"""Figures for pipeline gas. All are second-hand: the texts of these two documents were not at hand."""

from gcqc_core.model.findings import SITE_LIMIT
from gcqc_core.standards.gost57975 import COMMON_SOURCES
from gcqc_core.standards.iso6976 import Conditions
from gcqc_core.standards.profiles import Curves, Piece, Profile, Specification

_UNCERTAINTY_SOURCE = "GOST 31371.7-2008, second-hand"
# From an instrument maker's configuration for that expired edition. Oxygen, helium and hydrogen are unconfirmed.
_SLOPES_AND_INTERCEPTS = {
    "methane": (-0.0187, 1.88),  # given for methane by difference
    "ethane": (0.04, 0.00026),
    "propane 2-methylpropane n-butane 2,2-dimethylpropane 2-methylbutane n-pentane C6 C6+": (0.06, 0.00024),
    "helium hydrogen": (0.06, 0.00024),
    "nitrogen": (0.04, 0.0013),
    "carbon_dioxide oxygen": (0.06, 0.0012),
}

PROFILE = Profile(
    name="pipeline-gas",
    sources={"sum": SITE_LIMIT, "calibration_range": SITE_LIMIT, "control_accuracy": _UNCERTAINTY_SOURCE}
    | COMMON_SOURCES,
    uncertainty=Curves(
        {name: [Piece(0, 100, *line)] for names, line in _SLOPES_AND_INTERCEPTS.items() for name in names.split()}
    ),
    uncertainty_source=_UNCERTAINTY_SOURCE,
    sum_tolerance=2.0,
    coefficient_range_factor=0.75,  # borrowed from GOST R 57975.1-2017, formula (5)
    least_coefficient_range_percent=1.0,  # methane's U is that of a difference, and too tight for its peak area
    takes_single_injections=True,
)

SALES_GAS = Specification(
    name="sales-gas",
    source="TR EAEU 046/2018, Annex 2, second-hand",
    conditions=Conditions(25.0, 20.0),  # the usual ones there, not confirmed from the text
    limits={
        "oxygen": (None, 0.050),
        "carbon_dioxide": (None, 2.5),
        "volume_net_calorific_value": (31.80, None),
        "wobbe_index": (41.20, 54.50),
        "hydrogen_sulfide_concentration": (None, 0.020),
        "mercaptan_sulfur": (None, 0.036),
    },
    wobbe_tolerance_percent=5.0,
)
