"""Calling the judging with no file and no database, so that a case takes milliseconds."""

import json
import tomllib
from dataclasses import asdict, astuple, dataclass, fields

import pyarrow as pa

from gcqc_core.acceptance.runs import Evidence, classify_runs, judge_runs
from gcqc_core.acceptance.series import judge_series
from gcqc_core.calibration.factors import Calibration, Calibrations, Standing
from gcqc_core.gas.compositions import compositions
from gcqc_core.gas.properties import calculated_properties
from gcqc_core.i18n import ENGLISH
from gcqc_core.intake.revisions import Revision
from gcqc_core.model.cylinders import CertifiedValue, Cylinder, Cylinders
from gcqc_core.model.findings import Finding, Status
from gcqc_core.model.messages import Message
from gcqc_core.model.runs import Kind, Peak, Run
from gcqc_core.model.tables import instants
from gcqc_core.settings.rules import Rules
from gcqc_core.settings.schema import Settings
from support import GAS, NOW, day

TEXT, NUMBER, WHOLE, FLAG, TIME = pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.timestamp("us", "UTC")
_RUNS = {
    **dict.fromkeys(("id", "analyser", "stream", "cylinder", "run_type", "correlations"), TEXT),
    "sampling_point": TEXT, "time": TIME, "sampled_at": TIME, "time_is_exact": FLAG, "ambient_pressure_kpa": NUMBER,
    "tie": WHOLE, "chosen": WHOLE, "sample_id": TEXT,
}  # fmt: skip
_PEAKS = {
    **dict.fromkeys(("mol_percent", "standard_uncertainty", "retention_time_s", "area", "width_s"), NUMBER),
    "molar_mass": NUMBER, "run": WHOLE, "component": TEXT, "detector": TEXT, "doubtful": FLAG, "counted": FLAG,
    "response_factor": NUMBER,
}  # fmt: skip
_PROPERTIES = {
    **dict.fromkeys(("value", "combustion_temperature_c", "metering_temperature_c", "metering_pressure_kpa"), NUMBER),
    "run": WHOLE, "name": TEXT, "unit": TEXT,
}  # fmt: skip
_CALIBRATIONS = {
    **dict.fromkeys((field.name for field in fields(Calibration)), NUMBER),
    **dict.fromkeys(("series_id", "analyser", "cylinder", "component", "standing", "detector"), TEXT),
    "began_at": TIME, "time": TIME, "is_balance": FLAG,
}  # fmt: skip


def table(columns, rows):
    return pa.Table.from_pylist(list(rows), pa.schema(columns))


def cylinder(gas=GAS, uncertainties=(), use=Kind.CALIBRATION, number="REF-1", **dates):
    values = tuple(CertifiedValue(name, x, dict(uncertainties).get(name)) for name, x in gas.items())
    return Cylinder(number, use, values=values, **dates)


def rules_of(own="", *cylinders, site="", **records):
    """`own` is the settings of the analyser GC, and `site` all others."""
    settings = Settings.model_validate(tomllib.loads(f"{site}\n[analysers.GC]\n{own}"))
    return Rules(settings, Cylinders(cylinders), **records)


def own_profile(figures, *cylinders, own=""):
    return rules_of(f'profile = "own"\n{own}', *cylinders, site=f"[profiles.own]\n{figures}")


def made(time, amounts=GAS, *peaks, analyser="GC", **parameters):
    """An amount of None is not listed, and one of "?" could not be read."""
    listed = (
        Peak(name, doubtful=True) if x == "?" else Peak(name, float(x)) for name, x in amounts.items() if x is not None
    )
    return Run(analyser, time, (*listed, *peaks), **parameters)


def calibrated(time, gas=GAS, standing=Standing.ACCEPTED, analyser="GC", **changes):
    """What an attempt leaves that began and ended at `time`, with an area of 1000 for each mol %."""
    usual = {"series_id": str(time), "analyser": analyser, "cylinder": "REF-1", "began_at": time, "time": time}
    rows = []
    for name, x in gas.items():
        row = usual | {"component": name, "standing": standing, "certified": x, "certified_group": x}
        if standing is Standing.ACCEPTED:
            row |= {"area": 1000 * x, "scatter": 0.0, "injections": 3, "detector": "", "bridge_ratio": 1.0}
        rows.append(Calibration(**row | changes))
    return rows


def known(calibrations):
    return Calibrations(table(_CALIBRATIONS, map(asdict, sorted(calibrations, key=lambda each: each.time))))


def _tables(runs, rules):
    def of_run(index, run):
        correlations = json.dumps([astuple(each) for each in run.correlations])
        own = {"id": f"run {index}", "tie": 0, "chosen": 0}
        return vars(run) | own | {"correlations": correlations}

    def of_peak(index, peak):
        own = {"standard_uncertainty": peak.uncertainty and peak.uncertainty.standard}
        return peak._asdict() | own | {"run": index, "molar_mass": peak.stated_molar_mass}

    numbered = list(enumerate(runs))
    revisions = {f"run {index}": Revision((NOW, index), {}) for index, _ in numbered}
    return (
        classify_runs(table(_RUNS, (of_run(*each) for each in numbered)), rules, revisions),
        table(_PEAKS, (of_peak(index, peak) for index, run in numbered for peak in run.peaks)),
        table(_PROPERTIES, (vars(p.method) | vars(p) | {"run": i} for i, run in numbered for p in run.properties)),
    )


def composed(*runs, rules=None):
    rules = rules or rules_of()
    ((_, gas),) = compositions(*_tables(runs, rules)[:2], rules)
    return gas


def calculated(*runs):
    rules = rules_of()
    return calculated_properties(*_tables(runs, rules), rules).to_pylist()


@dataclass
class Findings:
    rows: list[dict]

    def of(self, check, *components, **equal):
        """Each can be put into words, and none is that of a crash."""
        found = []
        for row in self.rows:
            is_wanted = all(row[name] == value for name, value in equal.items())
            if is_wanted and row["check_id"] == check and row["component"] in (components or [row["component"]]):
                numbers = ("value", "limit_low", "limit_high", "first_injection", "last_injection")
                said = Status(row["status"]), row["source"], Message.decode(row["reason"])
                found.append(Finding(check, row["component"], *said, *map(row.get, numbers)))
                assert ENGLISH.reason(found[-1])
                assert found[-1].reason.key != "reason.check_crashed", found[-1]
        return found


def gist(findings):
    """As in "ethane fail calibration_old"."""
    return [f"{each.component or ''} {each.status} {each.reason.key.partition('.')[2]}".strip() for each in findings]


def figures(finding):
    return finding.value, finding.limit_low, finding.limit_high


def judged_runs(*runs, rules=None, calibrations=(), in_full=True):
    rules = rules or rules_of()
    times = {run.analyser: instants([each.time for each in runs if each.analyser == run.analyser]) for run in runs}
    return judge_runs(Evidence(*_tables(runs, rules), known(calibrations), times), rules, in_full=in_full)


def of_runs(*runs, **circumstances):
    """In the order of the runs."""
    rows = judged_runs(*runs, **circumstances).findings.to_pylist()
    return Findings(sorted(rows, key=lambda row: int(row["run_id"].split()[1])))


def judged_series(*runs, rules=None, calibrations=(), is_open=False, now=NOW):
    rules = rules or rules_of()
    listed, peaks, _ = _tables(runs, rules)
    listed = listed.append_column("is_refused", pa.array(composed(*runs, rules=rules).is_refused))
    return judge_series(
        "GC", listed, peaks, rules, known(calibrations), runs[-1].time if is_open else now, instants([])
    )


def of_series(*runs, **circumstances):
    return Findings(judged_series(*runs, **circumstances).findings.to_pylist())


def injections(field, values, number="REF-1", **parameters):
    """A run every minute. `values` has for each component that field of each run's peak, or None for no peak."""
    runs = []
    for minute, row in enumerate(zip(*values.values(), strict=True)):
        peaks = (Peak(name, **{field: float(x)}) for name, x in zip(values, row, strict=True) if x is not None)
        runs.append(made(day(0, minute), {}, *peaks, cylinder=number, **parameters))
    return runs
