"""A certificate that a person has typed in."""

from collections.abc import Iterable, Iterator

from gcqc_core.model.components import NITROGEN_WITH_OXYGEN, identify
from gcqc_core.model.cylinders import SUM_TOLERANCE, CertifiedValue
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.runs import Correlation
from gcqc_ingest.numbers import parse_number

Cells = tuple[str, str, str]


def typed_values(rows: Iterable[Cells], coverage_factor: float) -> tuple[CertifiedValue, ...]:
    """From rows of component, mol % and uncertainty. A row with no numbers is passed over."""
    values: dict[str, CertifiedValue] = {}
    for row, (name, amount, uncertainty) in _filled(rows):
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
    """From rows of two components and their coefficient."""
    certified, found = {each.component for each in values}, {}
    for row, (one, other, written) in _filled(rows):
        first, second = sorted(identify(name) or name for name in (one, other))
        coefficient = parse_number(written)
        is_new_pair = first != second and {first, second} <= certified and (first, second) not in found
        if coefficient is None or abs(coefficient) > 1 or not is_new_pair:
            raise GcqcError("cylinder.bad_correlation", row=row)
        found[first, second] = Correlation(first, second, coefficient)
    return tuple(sorted(found.values()))


def _filled(rows: Iterable[Cells]) -> Iterator[tuple[int, Cells]]:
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
