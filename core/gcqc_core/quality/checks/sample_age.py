"""Check `sample_age`: a lab sample that holds sulfur is analysed in time (GOST R 57975.1-2017, 11.11)."""

from fnmatch import fnmatchcase

import numpy as np

from gcqc_core.model.components import sulfur_atoms
from gcqc_core.model.findings import Status
from gcqc_core.model.runs import cylinder_key
from gcqc_core.model.tables import array_of, coded
from gcqc_core.quality.calibrations import days_between
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, case
from gcqc_core.quality.limits import exceeds


def check_sample_age(runs: Runs) -> Conclusion:
    gas, profile = runs.gas, runs.gas.setup.profile
    sulfur = [bool(sulfur_atoms(name)) for name in gas.names]
    applies = runs.in_lab & ((gas.result > 0) | gas.doubtful)[:, sulfur].any(axis=1)
    if not applies.any():
        return Conclusion([])
    vessels, vessel = coded(gas.runs["cylinder"])
    patterns = [cylinder_key(pattern) for pattern in gas.setup.analyser.coated_vessels]
    coated = np.array([any(fnmatchcase(each, pattern) for pattern in patterns) for each in vessels])[vessel]
    limit = np.where(coated, profile.coated_sample_hours or np.nan, profile.sample_hours or np.nan)
    hours = 24 * days_between(array_of(gas.runs["sampled_at"]), runs.times)
    cases = [
        case(np.isnan(hours), Status.NOT_EVALUATED, "reason.no_sampling_time"),
        case(hours < 0, Status.NOT_EVALUATED, "reason.sampled_later"),
        case(exceeds(hours, limit), Status.FAIL, "reason.sample_old"),
        case(True, Status.PASS, "reason.sample_fresh"),
    ]
    return Conclusion([Subject(None, applies, cases, hours, high=limit)])
