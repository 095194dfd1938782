"""Check `control_calorific_value`: a control gas's result has the calorific value of its certificate."""

import math
from dataclasses import replace

import numpy as np

from gcqc_core.acceptance.checks.of_attempts import Attempt, Judgement, Reporter, repeated_if_failed
from gcqc_core.gas.properties import gross_calorific_values
from gcqc_core.model.findings import Status
from gcqc_core.standards.limits import exceeds


def check_control_calorific_value(attempt: Attempt, report: Reporter) -> Judgement:
    """Hold a control gas to the site's tolerance in gross calorific value, if it has set one.

    It takes the last two injections that give a result, since the first may hold some of the gas before it.
    """
    setup = attempt.setup
    if (limit := setup.analyser.limits.control_calorific_value_percent) is None:
        return Judgement([])
    if lacking := report.without_certificate(attempt):
        return Judgement(lacking)
    if attempt.is_open and attempt.injections == 1:
        return Judgement([report.unknown(None, "reason.series_open", count=1)])
    certified, names = attempt.certified, sorted({*attempt.certified, *attempt.amounts, "methane"})
    amounts = np.array([attempt.amounts.get(name, [math.nan] * attempt.injections) for name in names]).T
    counted = np.flatnonzero(amounts[:, names.index("methane")] > 0)[-2:]
    if not len(counted):
        return Judgement([report.unknown(None, "reason.control_no_amounts")])
    balance = 100 - math.fsum(certified.values())  # a certificate may leave its methane out
    gases = [
        [({"methane": balance} | certified).get(name, 0) for name in names],
        np.nan_to_num(amounts[counted]).mean(axis=0),
    ]
    stated, found = gross_calorific_values(names, np.array(gases), setup.stream.splits, setup.conditions).tolist()
    if not stated > 0 or not found > 0:
        return Judgement([report.unknown(None, "reason.control_no_amounts")])
    percent = round(100 * (found / stated - 1), 6)
    status = Status.FAIL if exceeds(abs(percent), limit) else Status.PASS
    injections = int(counted[0]) + 1, int(counted[-1]) + 1
    finding = report(
        None,
        status,
        "reason.control_calorific_value",
        percent,
        limit,
        injections,
        found=round(found, 4),
        stated=round(stated, 4),
    )
    return repeated_if_failed([replace(finding, limit_low=-limit)])
