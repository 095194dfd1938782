"""A site's own method profiles and gas specifications, and the reference conditions of gas properties."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from gcqc_core.model import components
from gcqc_core.model.findings import PROFILE_CHECKS, SITE_LIMIT
from gcqc_core.settings.fields import ComponentName, Positive, Section, one_of
from gcqc_core.standards import gost57975, iso6976, pipeline_gas
from gcqc_core.standards.gost57975.results import ANNEX_L
from gcqc_core.standards.profiles import Curves, Piece, Profile, Specification

PROFILES = {each.name: each for each in (gost57975.PROFILE, gost57975.ONLINE, pipeline_gas.PROFILE)}
SPECIFICATIONS = {pipeline_gas.SALES_GAS.name: pipeline_gas.SALES_GAS}
# The settings that give each check its limits.
_FIGURES = {
    "range": {"ranges"},
    "sum": {"sum_tolerance"},
    "other_components": {"other_components_percent"},
    "calibration_range": {"uncertainty", "coefficient_range_factor"},
    "calibration_valid": {"calibration_days"},
    "repeatability": {"repeatability"},
    "control_repeatability": {"repeatability"},
    "control_accuracy": {"uncertainty"},
    "reference_gas_uncertainty": {"reference_uncertainty"},
    "reference_gas_match": {"reference_match"},
    "sample_age": {"sample_hours"},
}
_PER_COMPONENT_CHECKS = (
    "calibration_valid",
    "reference_gas_uncertainty",
    "reference_gas_match",
)  # that the method covers
_TABLES = ("uncertainty", "repeatability", "reference_uncertainty", "reference_match")


def _tabulated(table: Mapping[float, float]) -> Callable[[float], float]:
    def check(temperature: float) -> float:
        if (known := iso6976.tabulated(temperature, table)) is None:
            raise ValueError(f"ISO 6976 has tables only for {', '.join(map(str, table))} °C")
        return known

    return check


def _check_range(ends: list[float]) -> list[float]:
    if len(ends) != 2 or not 0 <= ends[0] < ends[1] <= 100:
        raise ValueError("write the lower and then the upper end, from 0 to 100 mol %, as in [0.001, 15]")
    return ends


def _quantity(name: str) -> str:
    others = [*iso6976.FORMULAS, *ANNEX_L]
    return components.identify(name) or one_of(name, [*others, *components.COMPONENTS], "a component or a property")


class ReferenceConditions(Section):
    """The conditions to which gas properties refer."""

    combustion_temperature_c: Annotated[float, AfterValidator(_tabulated(iso6976.VAPORISATION_KJ_MOL))] = 25.0
    """0, 15, 15.55, 20 or 25."""
    metering_temperature_c: Annotated[float, AfterValidator(_tabulated(iso6976.AIR_COMPRESSION_FACTOR))] = 20.0
    """0, 15, 15.55 or 20."""
    metering_pressure_kpa: float = Field(
        default=iso6976.STANDARD_PRESSURE_KPA, ge=iso6976.PRESSURES_KPA[0], le=iso6976.PRESSURES_KPA[1]
    )
    """The reference pressure."""

    def resolved(self) -> iso6976.Conditions:
        """Return these conditions in the form that the ISO 6976 formulas take."""
        return iso6976.Conditions(
            self.combustion_temperature_c, self.metering_temperature_c, self.metering_pressure_kpa
        )


USUAL_CONDITIONS = ReferenceConditions()


class Row(Section):
    """Each row gives `slope` · x + `intercept`. The profile's other tables have the same rows."""

    components: list[ComponentName] = Field(min_length=1)
    """Those that the row is for."""
    range: Annotated[list[float], AfterValidator(_check_range)] = [0.0, 100.0]
    """The range of x over which it holds, in mol %. Ranges may meet, where the lower row holds, but not overlap."""
    slope: float = 0.0
    """The factor of x."""
    intercept: float = 0.0
    """The constant."""

    @model_validator(mode="after")
    def _is_positive(self) -> Self:
        ends = [self.slope * x + self.intercept for x in self.range]
        if min(ends) < 0 or max(ends) == 0:
            at = self.range[ends.index(min(ends))]
            raise ValueError(f"slope * x + intercept is {min(ends):g} at x = {at:g}; a limit must be above zero")
        return self


def _curves(rows: list[Row]) -> dict[str, list[Piece]]:
    numbered = defaultdict(list)
    for number, row in enumerate(rows, 1):
        for name in dict.fromkeys(row.components):
            numbered[name].append((Piece(row.range[0], row.range[1], row.slope, row.intercept), number))
    for name, pieces in numbered.items():
        pieces.sort()
        for (first, one), (second, other) in pairwise(pieces):
            if second.x_from < first.x_to:
                raise ValueError(f"the ranges of rows {one} and {other} overlap for {name}; they may only meet")
    return {name: [piece for piece, _ in pieces] for name, pieces in numbered.items()}


def _without_overlaps(rows: list[Row]) -> list[Row]:
    _curves(rows)
    return rows


CheckId = Annotated[str, AfterValidator(lambda name: one_of(name, PROFILE_CHECKS, "a check"))]
Table = Annotated[list[Row], AfterValidator(_without_overlaps)]


def _site_source(document: str | None) -> str:
    """Return the source of a limit that a site typed in: a site limit, whichever document it took that from."""
    return f"{SITE_LIMIT} ({document})" if document else SITE_LIMIT


class SiteProfile(Section):
    """A [method of your own](profiles.md#your-own-profile). A check is on once the profile has its figures."""

    based_on: Annotated[str, AfterValidator(lambda name: one_of(name, PROFILES, "a built-in profile"))] | None = None
    """A built-in profile to start from. Your rows replace its rows component by component."""
    document: str | None = None
    """Shown beside "site limit" in findings."""
    checks: dict[CheckId, bool] = {}
    """By check id. `false` turns a check off. `true` makes it an error if its figures are missing."""
    ranges: dict[ComponentName, Annotated[list[float], AfterValidator(_check_range)]] = {}
    """The lower and upper end in mol %, by component or group. The tables below hold only inside them. It turns on
    `range`.
    """
    uncertainty: Table = []
    """U(x), at k = 2. It turns on `control_accuracy`."""
    coefficient_range_factor: Positive | None = None
    """The limit of `calibration_range`, as a share of U(x)/x. It turns that check on, and needs `uncertainty`."""
    repeatability: Table = []
    """The greatest difference of a pair, at its mean. It turns on `repeatability` and `control_repeatability`."""
    reference_uncertainty: Table = []
    """The greatest U in a certificate. It turns on `reference_gas_uncertainty`."""
    reference_match: Table = []
    """δ, as a fraction. It turns on `reference_gas_match`."""
    sum_tolerance: float | None = Field(default=None, gt=0, lt=100)
    """In mol %, to either side. It turns on `sum`. Without one, runs are normalised up to 5 from 100."""
    other_components_percent: float | None = Field(default=None, gt=0, lt=100)
    """The greatest sum of components by other methods. It turns on `other_components`."""
    calibration_days: Positive | None = None
    """The greatest age of a calibration, for lab and online GCs. It turns on `calibration_valid`. With
    `calibration_range` off, one injection is a calibration.
    """
    sample_hours: Positive | None = None
    """The greatest age of a sample, in any vessel. It turns on `sample_age`."""

    @model_validator(mode="after")
    def _has_its_figures(self) -> Self:
        profile = self.resolved("")
        on = profile.sources
        if lacking := next((check for check, wanted in self.checks.items() if wanted and check not in on), None):
            raise ValueError(f"check {lacking!r} is turned on, but needs {' and '.join(sorted(_FIGURES[lacking]))}")
        has_components = profile.ranges or profile.uncertainty or profile.repeatability
        if not has_components and (idle := next((check for check in _PER_COMPONENT_CHECKS if check in on), None)):
            raise ValueError(
                f"check {idle!r} would look at no component; give ranges, uncertainty or repeatability, or based_on"
            )
        return self

    def resolved(self, name: str) -> Profile:
        """Build the method profile from the site's figures, laid over those of the one that it is based on.

        A check is on if there are figures for it, and is a site limit as soon as one of them is the site's.
        """
        base = PROFILES[self.based_on] if self.based_on else Profile("", gost57975.COMMON_SOURCES)
        own = {key for keys in _FIGURES.values() for key in keys if getattr(self, key)}
        figures: dict[str, Any] = {key: getattr(self, key) for key in own}
        for table in own.intersection(_TABLES):
            figures[table] = Curves({**getattr(base, table).pieces, **_curves(figures[table])})
        if "ranges" in own:
            figures["ranges"] = {**base.ranges, **{row: (low, high) for row, (low, high) in self.ranges.items()}}
        if days := figures.pop("calibration_days", None):
            figures |= {"lab_calibration_days": days, "online_calibration_days": days}
            figures["longest_lab_calibration_days"] = None
        if "coefficient_range_factor" in own:
            figures["least_coefficient_range_percent"] = 0.0
        if "sample_hours" in own:
            figures["coated_sample_hours"] = self.sample_hours
        source, sources = _site_source(self.document), dict(base.sources)
        if own & {"uncertainty", "ranges"}:  # these move U(x), which also stands in for a repeatability limit
            figures["uncertainty_source"] = source
            sources |= {check: source for check in sources if _FIGURES.get(check, set()) & set(_TABLES[:2])}
        for check, needed in _FIGURES.items():
            if needed & own and all(key in own or getattr(base, key) for key in needed):
                sources[check] = source
        on = {check: sources[check] for check in PROFILE_CHECKS if check in sources and self.checks.get(check, True)}
        return replace(base, name=name, sources=on, **figures)


class Bounds(Section):
    """Give one end, or both."""

    min: float | None = Field(default=None, ge=0)
    """The least value that passes."""
    max: float | None = Field(default=None, ge=0)
    """The greatest."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be less than max")
        return self


class SiteSpecification(Section):
    """A [gas specification of your own](profiles.md#gas-specifications)."""

    document: str | None = None
    """Shown beside "site limit" in findings."""
    conditions: ReferenceConditions | None = None
    """The reference conditions of its limits. Unset, the analyser's."""
    limits: dict[Annotated[str, AfterValidator(_quantity)], Bounds] = {}
    """By component or property."""
    wobbe_tolerance_percent: float | None = Field(default=None, gt=0, lt=100)
    """How far the Wobbe index may lie from the analyser's `nominal_wobbe_index`."""

    def resolved(self, name: str, usual: iso6976.Conditions) -> Specification:
        """Build the gas specification, at the `usual` reference conditions unless it states its own."""
        limits = {quantity: (bounds.min, bounds.max) for quantity, bounds in self.limits.items()}
        conditions = self.conditions.resolved() if self.conditions else usual
        return Specification(name, _site_source(self.document), conditions, limits, self.wobbe_tolerance_percent)
