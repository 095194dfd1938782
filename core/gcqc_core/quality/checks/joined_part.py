"""Check `joined_part`: a sample is no better than the runs on further chromatographs that it is joined from."""

import numpy as np

from gcqc_core.model.findings import Status
from gcqc_core.quality.checks.of_runs import Conclusion, Runs, Subject, case


def check_joined_parts(runs: Runs) -> Conclusion:
    subjects = [Subject(None, runs.gas.awaits_join, [case(True, Status.NOT_EVALUATED, "sample.awaits_join")])]
    for run, parts in runs.gas.parts.items():
        for part in parts:
            cases = [case(True, Status(part.verdict), f"sample.part_{part.verdict}", analyser=part.analyser)]
            subjects.append(Subject(None, np.arange(len(runs.gas)) == run, cases))
    return Conclusion(subjects)
