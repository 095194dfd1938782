"""A cylinder from its certificate, which is itself an ISO 23219 file."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from gcqc_core.model.cylinders import CertifiedValue, Cylinder
from gcqc_core.model.files import Placement
from gcqc_core.model.messages import BadFileError, GcqcError, Message
from gcqc_core.model.runs import Kind, Peak, Run, cylinder_key
from gcqc_core.settings.schema import Settings
from gcqc_ingest.reader import Reader

_UNDATED = datetime(1900, 1, 1, tzinfo=UTC)


class DoubtfulCertificateError(GcqcError):
    """The file may not be this cylinder's certificate. Its message is the question to ask."""


def read_certificate(
    content: bytes,
    use: Kind,
    settings: Settings,
    *,
    number: str | None = None,
    expanded: bool = False,
    is_confirmed: bool = False,
) -> tuple[Cylinder, tuple[Message, ...]]:
    """The cylinder, and the notes on its file. A certificate is refused whole rather than taken with a value missing.

    `expanded` is for suppliers who write U where the format asks for the standard uncertainty.
    """
    reading = Reader(settings).read("", content, Placement(""), undated=_UNDATED)
    if reading.refusal:
        raise BadFileError.of(reading.refusal)
    if len(reading.runs) > 1:
        raise BadFileError("cylinder.several_runs", count=len(reading.runs))
    (run,) = reading.runs
    if not (number := " ".join((number or run.cylinder).split())):
        raise BadFileError("cylinder.no_number")
    if doubtful := next((peak for peak in run.peaks if peak.doubtful or (peak.mol_percent or 0) > 100), None):
        raise BadFileError("cylinder.doubtful_amount", component=doubtful.component or "?")
    values = [
        CertifiedValue(peak.component, peak.mol_percent, _standard_uncertainty(peak, expanded))
        for peak in run.peaks
        if peak.component and peak.mol_percent
    ]
    if not values:
        raise BadFileError("cylinder.no_amounts")
    if not is_confirmed:
        _question(run, number)
    certified_on = None if run.time == _UNDATED else run.time.astimezone(ZoneInfo(settings.time_zone)).date()
    values.sort(key=lambda value: value.component)
    return Cylinder(number, use, run.certificate, certified_on, None, tuple(values), run.correlations), reading.notes


def _question(run: Run, number: str) -> None:
    was_analysed = run.run_type or run.sampled_at or any(peak.area or peak.retention_time_s for peak in run.peaks)
    if was_analysed and not run.certificate:
        raise DoubtfulCertificateError("cylinder.is_a_result", cylinder=number)
    if run.cylinder and cylinder_key(run.cylinder) != cylinder_key(number):
        raise DoubtfulCertificateError("cylinder.is_of_another", cylinder=number, other=run.cylinder)


def _standard_uncertainty(peak: Peak, expanded: bool) -> float | None:
    stated = peak.standard_uncertainty_mol_percent
    if stated is None or peak.uncertainty is None or not expanded:
        return stated
    return stated / (peak.uncertainty.coverage_factor or 2)
