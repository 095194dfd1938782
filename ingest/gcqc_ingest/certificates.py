"""Make a cylinder from its certificate, which is an ISO 23219 file or is typed in by a person."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from gcqc_core.model.components import NITROGEN_WITH_OXYGEN, identify
from gcqc_core.model.cylinders import SUM_TOLERANCE, CertifiedValue, Cylinder
from gcqc_core.model.files import Placement
from gcqc_core.model.messages import BadFileError, GcqcError, Message
from gcqc_core.model.runs import Correlation, Kind, Peak, Run, cylinder_key
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.values import parse_number
from gcqc_ingest.reader import Reader

_UNDATED = datetime(1900, 1, 1, tzinfo=UTC)

Cells = tuple[str, str, str]


class DoubtfulCertificateError(GcqcError):
    """A file that may not be this cylinder's certificate. The message is the question to ask."""


def read_certificate(
    content: bytes,
    use: Kind,
    settings: Settings,
    *,
    number: str | None = None,
    expanded: bool = False,
    is_confirmed: bool = False,
) -> tuple[Cylinder, tuple[Message, ...]]:
    """Return the cylinder that an ISO 23219 file certifies, and the notes on that file.

    A certificate is refused whole rather than taken with a value missing. `expanded` is for suppliers who write U where
    the format asks for the standard uncertainty.
    """
    reading = Reader(settings).read("", content, Placement(""), undated=_UNDATED)
    if reading.refusal:
        raise BadFileError.of(reading.refusal)
    if len(reading.runs) > 1:
        raise BadFileError("cylinder.several_runs", count=len(reading.runs))
    if not reading.runs:
        raise BadFileError("cylinder.no_amounts")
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


def typed_values(rows: Iterable[Cells], coverage_factor: float) -> tuple[CertifiedValue, ...]:
    """Return the certified values in typed rows of component, mol % and uncertainty.

    Each uncertainty is divided by `coverage_factor`. A row with no numbers is passed over.
    """
    values: dict[str, CertifiedValue] = {}
    for row, (name, amount, uncertainty) in _filled_rows(rows):
        component, x = _component(name, row), _number(amount, row)
        u = _number(uncertainty, row) if uncertainty else None
        if component in values:
            raise GcqcError("cylinder.twice", row=row, component=component)
        if not 0 < x <= 100 or (u is not None and not 0 < u <= x):
            raise GcqcError("cylinder.impossible", row=row, component=component)
        values[component] = CertifiedValue(component, x, u and u / coverage_factor)
    if (total := sum(each.mol_percent for each in values.values())) > 100 + SUM_TOLERANCE:
        raise GcqcError("cylinder.sum", total=total)
    return tuple(values[name] for name in sorted(values))


def typed_correlations(rows: Iterable[Cells], values: Iterable[CertifiedValue]) -> tuple[Correlation, ...]:
    """Return the correlations in typed rows of two certified components and their coefficient."""
    certified, found = {each.component for each in values}, {}
    for row, (one, other, written) in _filled_rows(rows):
        first, second = sorted(identify(name) or name for name in (one, other))
        coefficient = parse_number(written)
        is_new_pair = first != second and {first, second} <= certified and (first, second) not in found
        if coefficient is None or abs(coefficient) > 1 or not is_new_pair:
            raise GcqcError("cylinder.bad_correlation", row=row)
        found[first, second] = Correlation(first, second, coefficient)
    return tuple(sorted(found.values()))


def _filled_rows(rows: Iterable[Cells]) -> Iterator[tuple[int, Cells]]:
    for number, (first, second, third) in enumerate(rows, 1):
        if second.strip() or third.strip():
            yield number, (first.strip(), second.strip(), third.strip())


def _component(name: str, row: int) -> str:
    if known := identify(name):
        return "nitrogen" if known == NITROGEN_WITH_OXYGEN else known
    raise GcqcError("cylinder.unknown_component", row=row, name=name)


def _number(written: str, row: int) -> float:
    if (number := parse_number(written)) is None:
        raise GcqcError("cylinder.not_a_number", row=row, text=written)
    return number
