"""Write the simulated files of sample_feeds/ again. Its README says what each shows."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gcqc.simulator.fleet import SEED, drop_runs
from gcqc.simulator.gases import PIPELINE_GAS
from gcqc.simulator.instrument import Design, Fault, Instrument, Reference
from gcqc_core.model.components import COMPONENTS
from gcqc_ingest.iso23219.writer import write_runs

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


if __name__ == "__main__":
    main()
