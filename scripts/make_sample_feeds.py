"""Write the simulated files of sample_feeds/ again. Its README says what each shows."""

import csv
import io
import shutil
import unicodedata
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gcqc.simulator.fleet import SEED, drop_runs
from gcqc.simulator.gases import PIPELINE_GAS
from gcqc.simulator.instrument import Design, Fault, Instrument, Reference
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.runs import Run
from gcqc_ingest.formats.iso23219.writer import write_runs

FOLDER = Path(__file__).parent.parent / "sample_feeds"
START = datetime(2025, 3, 1, tzinfo=UTC)
REFERENCE = Reference("SIM-0001", PIPELINE_GAS)
HEALTHY = Design("Healthy", {"Line 1": PIPELINE_GAS}, (REFERENCE,), samples_per_day=1)
DAYS = {
    8: [HEALTHY, replace(HEALTHY, name="Drifting", fault=Fault(day=4, ramp_days=3, retention=0.05))],
    3: [replace(HEALTHY, name="Leaking", fault=Fault(day=2, scatter=0.05))],
    2: [Design("Lab", {"": PIPELINE_GAS}, (REFERENCE,), True, True, 1, Fault(day=1.3, sample_loss=0.08))],
}


def in_russian(instrument: Instrument) -> bytes:
    """Russian names and units, decimal commas, a dotted date and Windows-1251."""
    peaks = "".join(
        f"<PEAK><COMPONENT><NAME_LOCAL>{COMPONENTS[peak.component].name_ru}</NAME_LOCAL>"
        f"<AMOUNT><VALUE>{str(peak.mol_percent).replace('.', ',')}</VALUE><UNITS>% мол.</UNITS></AMOUNT>"
        "</COMPONENT></PEAK>\r\n"
        for peak in instrument.sample(START, "Line 1").peaks
    )
    return (
        '<?xml version="1.0" encoding="windows-1251"?>\r\n<ISO23219><MEASUREMENTS>\r\n<PARAMETERS>'
        f"<DATE_TIME>01.03.2025 09:00</DATE_TIME><ANALYSER>Russian</ANALYSER></PARAMETERS>\r\n{peaks}"
        "</MEASUREMENTS></ISO23219>\r\n"
    ).encode("cp1251")


def lab_day() -> dict[str, list[Run]]:
    """The Russian quick start's: a calibration that fails on propane alone, its repeat, and a sample."""
    lab = Instrument(Design("Лаб-1", {"": PIPELINE_GAS}, (REFERENCE,), True, samples_per_day=1), START, SEED)
    *calibration, first, second = (replace(run, analyser="Лаб-1") for run in lab.runs(START, START + timedelta(days=1)))

    def unsteady(number: int, factor: float) -> Run:
        run = calibration[number % len(calibration)]
        peaks = tuple(
            peak._replace(area=round(peak.area * factor, 1), mol_percent=round(peak.mol_percent * factor, 4))
            if peak.component == "propane"
            else peak
            for peak in run.peaks
        )
        return replace(run, time=calibration[0].time - timedelta(minutes=60 - 5 * number), peaks=peaks)

    taken = {"sampled_at": first.time - timedelta(hours=2), "sampling_point": "Смоделированная точка отбора"}
    return {
        "1-calibration": [unsteady(*each) for each in enumerate((1.0, 1.05, 0.96, 1.04, 0.97))],
        "2-repeat": calibration,
        "3-sample": [replace(run, **taken) for run in (first, second)],
    }


def as_table(instrument: Instrument) -> bytes:
    """A row for each run, and a column for each component."""
    runs = [instrument.sample(START + timedelta(hours=hour), "Line 1") for hour in range(6)]
    labels = [unicodedata.normalize("NFKC", COMPONENTS[peak.component].label) for peak in runs[0].peaks]  # CH4 for CH₄
    rows = [["Date", "Time", "Stream", *(f"{label} (mol%)" for label in labels)]]
    rows += [[run.time.date(), run.time.time(), run.stream, *(peak.mol_percent for peak in run.peaks)] for run in runs]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def main() -> None:
    results = FOLDER / "results"
    shutil.rmtree(results, ignore_errors=True)
    for days, designs in DAYS.items():
        for design in designs:
            runs = Instrument(design, START, SEED).runs(START, START + timedelta(days=days))
            drop_runs(results, design, (replace(run, analyser=design.name) for run in runs))
    healthy = Instrument(HEALTHY, START, SEED)
    (results / "Russian").mkdir()
    (results / "Russian" / "proba.XML").write_bytes(in_russian(healthy))
    (FOLDER / "certificate.xml").write_bytes(write_runs([healthy.certificate(REFERENCE)]))
    (FOLDER / "log.csv").write_bytes(as_table(healthy))
    (FOLDER / "lab_day").mkdir(exist_ok=True)
    for name, runs in lab_day().items():
        (FOLDER / "lab_day" / f"{name}.xml").write_bytes(write_runs(runs))


if __name__ == "__main__":
    main()
