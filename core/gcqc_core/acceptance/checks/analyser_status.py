"""Check `analyser_status`: the analyser itself reports no alarm."""

import numpy as np

from gcqc_core.acceptance.checks.of_runs import CheckedValue, Conclusion, Runs, case
from gcqc_core.model.findings import Status
from gcqc_core.model.tables import array_of, encode_texts


def check_analyser_status(runs: Runs) -> Conclusion:
    """Fail a run whose logged status is not one that its mapping calls good."""
    table = runs.gas.runs
    if "has_alarm" not in table.column_names or not (is_logged := array_of(table["has_alarm"].is_valid())).any():
        return Conclusion([])
    has_alarm = array_of(table["has_alarm"].fill_null(False))
    statuses, status = encode_texts(table["analyser_status"].fill_null(""))
    cases = [
        case(has_alarm & (status == each), Status.FAIL, "reason.analyser_alarm", status_text=statuses[each])
        for each in np.unique(status[has_alarm]).tolist()
    ]
    return Conclusion([CheckedValue(None, is_logged, [*cases, case(True, Status.PASS, "reason.no_analyser_alarm")])])
