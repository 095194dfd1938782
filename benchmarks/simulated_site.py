"""Putting a simulated analyser's cylinders and runs into a site."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from gcqc.simulator.instrument import Instrument
from gcqc.simulator.online import OnlineDesign, OnlineInstrument
from gcqc_core.incidents.queries.cases import incidents_within
from gcqc_core.model.files import Placement, Reading
from gcqc_core.model.people import SYSTEM
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import Kind
from gcqc_core.settings.layout import SETTINGS
from gcqc_ingest.certificates import read_certificate
from gcqc_ingest.formats.iso23219.writer import write_runs

START = datetime(2020, 1, 1, tzinfo=UTC)


def register_cylinders(site, instrument):
    """Register the cylinders whose runs the analyser exports. Those of an online design have their last day."""
    design, is_online = instrument.design, isinstance(instrument, OnlineInstrument)
    for reference in design.references:
        if is_online and reference.use is Kind.CALIBRATION and not design.calibration.exported:
            continue
        content = write_runs([instrument.certificate(reference)])
        cylinder = read_certificate(content, reference.use, site.monitor.settings)[0]
        cylinder = replace(cylinder, expires_on=instrument.expiry(reference)) if is_online else cylinder
        site.monitor.register(cylinder, content, SYSTEM)


def compare(site, *designs):
    """Put settings in force that make these analysers one comparison."""
    members = ", ".join(f'{{ analyser = "{each.name}" }}' for each in designs)
    (site.directory / SETTINGS).write_text(f'[[comparisons]]\nname = "Line"\nmembers = [{members}]\n')


def fill(site, design, days, seed):
    """Give the site that many days of runs, and return its incidents. One reading spares the time that XML takes."""
    instrument = (OnlineInstrument if isinstance(design, OnlineDesign) else Instrument)(design, START, seed)
    site.refresh()
    register_cylinders(site, instrument)
    runs = tuple(replace(run, analyser=design.name) for run in instrument.runs(START, START + timedelta(days=days)))
    site.monitor.take_in([Reading(design.name, Placement(design.name), b"", "0", runs)], SYSTEM)
    return incidents_of(site)


def incidents_of(site):
    with site.database.read() as snapshot:
        return incidents_within(snapshot, Selection())
