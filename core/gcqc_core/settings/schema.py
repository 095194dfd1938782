"""Every setting, with its default. docs/settings.md is made from them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from gcqc_core.model.components import fold, is_group
from gcqc_core.model.findings import ALL_CHECKS, SITE_LIMIT
from gcqc_core.settings.access import Access, Channel, Heartbeat, WebAddress
from gcqc_core.settings.fields import (
    AmountUnit,
    ComponentName,
    DateOrder,
    PathPattern,
    PeakPair,
    Percent,
    Positive,
    Section,
    TimeZone,
    one_of,
)
from gcqc_core.settings.methods import PROFILES, SPECIFICATIONS, ReferenceConditions, SiteProfile, SiteSpecification
from gcqc_core.settings.tables import Table
from gcqc_core.standards import gost57975
from gcqc_core.standards.groups import detector_type
from gcqc_core.standards.iso6976 import Conditions
from gcqc_core.standards.profiles import Profile, Specification

MJ_PER_UNIT = {"MWh": 3600.0, "GJ": 1000.0, "MMBtu": 1055.05585262}

_NO_SPECIFICATION = "none"
_Kind = TypeVar("_Kind", bound=Section)

# SECTION What it takes to work out amounts from areas, and to put a price on their errors.


class Indirect(Section):
    """K of GOST 31371.1-2020, formula (10)."""

    reference: ComponentName
    factor: Positive
    uncertainty_percent: Percent | None = None


class Billing(Section):
    flow_m3_h: Positive
    calorific_value: Literal["gross", "net"] = "gross"
    unit: Literal["MWh", "GJ", "MMBtu"] = "MWh"
    price: Positive | None = None
    currency: str = ""


def _on_direct_ones(indirect: dict[str, Indirect]) -> dict[str, Indirect]:
    for name, each in indirect.items():
        if each.reference in indirect:
            raise ValueError(f"the reference of {name}, {each.reference}, is itself indirect; name a calibrated one")
    return indirect


def _of_a_known_kind(detector: str) -> str:
    if detector and not detector_type(detector):
        raise ValueError(f"{detector!r} is neither kind of detector; write FID or TCD")
    return detector


Detector = Annotated[str, AfterValidator(lambda name: name.strip().upper())]  # as the reader stores them
DetectorKind = Annotated[Detector, AfterValidator(_of_a_known_kind)]
Bridges = dict[Annotated[Detector, Field(min_length=1)], ComponentName]
Indirects = Annotated[dict[ComponentName, Indirect], AfterValidator(_on_direct_ones)]

# SECTION Every setting, with its default. docs/settings.md describes them.


def _group(name: str) -> str:
    if not is_group(name):
        raise ValueError(f"{name!r} is one substance; this is for a group such as 'C6+', 'C7' or 'fraction 45-60'")
    return name


def _substance(name: str) -> str:
    if is_group(name):
        raise ValueError(f"{name!r} is a group; name a substance such as 'n-hexane'")
    return name


def _leaves_room(others: dict[str, float]) -> dict[str, float]:
    if "methane" in others or sum(others.values()) >= 100:
        raise ValueError("these must add up to less than 100 mol %, and methane is not one of them")
    return others


def _rising(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("write its start and its end in seconds, as in [208.5, 219.5]")
    return ends


Group = Annotated[ComponentName, AfterValidator(_group)]
Split = Annotated[dict[Annotated[ComponentName, AfterValidator(_substance)], Positive], Field(min_length=1)]
AlarmId = Annotated[str, AfterValidator(lambda name: one_of(name, ALL_CHECKS, "a check"))]


class Limits(Section):
    """Site limits: none of these figures is a standard's."""

    series_gap_hours: float = Field(default=2.0, gt=0, le=168)
    baseline_points: int = Field(default=20, ge=3, le=1000)
    retention_time_percent: Percent = 3.0
    response_factor_percent: Percent = 4.0
    relative_response_percent: Percent = 1.5
    control_amount_share: float = Field(default=0.5, ge=0, le=10)  # of U(x)
    raw_sum_percent: Percent = 4.0
    step_percent: Percent = 0.75
    barometer: bool = True
    rules: list[Literal["step", "ewma", "cusum", "nelson"]] = ["step"]
    resolution: Positive = 1.0
    resolution_pairs: dict[PeakPair, Positive] = {}
    reported_properties_percent: Percent = 0.05
    recalculation_percent: Percent = 0.5
    recalculation_mol_percent: Percent = 0.001
    fresh_calibration_hours: float = Field(default=24.0, gt=0, le=240)


class Stream(Section):
    """What depends on the gas. A stream takes from its analyser whatever it does not set itself."""

    profile: str | None = None
    specification: str = _NO_SPECIFICATION
    nominal_wobbe_index: Positive | None = None
    methane: Literal["measured", "by_difference"] = "measured"
    other_components: Annotated[dict[ComponentName, Percent], AfterValidator(_leaves_room)] = {}
    other_uncertainties: dict[ComponentName, Percent] = {}
    splits: dict[Group, Split] = {}
    molar_masses: dict[Group, Positive] = {}
    billing: Billing | None = None


class Analyser(Stream):
    type: Literal["lab", "online"] | None = None
    time_zone: TimeZone = "UTC"
    date_order: DateOrder | None = None
    amount_unit: AmountUnit | None = None
    units: dict[str, AmountUnit] = {}
    retention_unit: Literal["s", "min"] | None = None
    amounts: Literal["raw", "normalised"] | None = None
    calibration_days: Positive | None = None
    calibration_reason: str = ""
    is_partial: bool = False
    control_days: float | None = Field(default=None, gt=0, le=3660)
    coated_vessels: list[str] = []
    windows: dict[ComponentName, Annotated[list[Annotated[float, Field(ge=0)]], AfterValidator(_rising)]] = {}
    silent_after_hours: float | None = Field(default=None, gt=0, le=10_000)
    reported_conditions: ReferenceConditions | None = None
    detector: DetectorKind = ""
    bridges: Bridges = {}
    indirect: Indirects = {}
    factor_uncertainty_percent: Percent = 10.0
    pressure_correction: bool = True
    pressure_uncertainty_kpa: float = Field(default=0.1, ge=0, le=10)
    normalisation: Literal["mean", "run_by_run", "constrained"] = "mean"
    nitrogen: Literal["separate", "with_oxygen"] | None = None
    method: str = ""
    deviations: str = ""
    limits: Limits = Limits()
    streams: dict[str, Stream] = {}


class Folder(Section):
    path: str = Field(min_length=1)
    analyser: str | None = Field(default=None, min_length=1)
    stream: str | None = None
    pattern: PathPattern | None = None


class Files(Section):
    bad_checksum: Literal["warn", "refuse"] = "warn"
    rescan_seconds: float = Field(default=10.0, ge=0.1)
    sweep_minutes: float = Field(default=60.0, ge=0)
    unfinished_seconds: float = Field(default=10.0, ge=0)
    ignore: list[str] = []


class Backups(Section):
    folder: str = Field(min_length=1)
    hours: float = Field(default=24.0, gt=0, le=10_000)
    keep: int = Field(default=7, ge=1)


class Laboratory(Section):
    """What reports say of the laboratory."""

    name: str = ""
    address: str = ""
    accreditation: str = ""
    signatory: str = ""
    other_methods: dict[ComponentName, str] = {}


class Aliases(Section):
    components: dict[str, ComponentName] = {}
    tags: dict[str, str] = {}

    def folded_components(self) -> dict[str, str]:
        return {fold(name): known for name, known in self.components.items()}


def _over(inherited: Section, own: _Kind) -> _Kind:
    """`own`, with whatever it does not set itself taken from `inherited`."""
    shared = type(own).model_fields.keys() & type(inherited).model_fields.keys()
    return own.model_copy(update={key: getattr(inherited, key) for key in shared - own.model_fields_set})


class Settings(Section):
    language: Literal["en", "ru"] | None = None
    time_zone: TimeZone = "UTC"
    date_order: DateOrder | None = None
    profile: str | None = None
    specification: str = _NO_SPECIFICATION
    splits: dict[Group, Split] = {}
    conditions: ReferenceConditions | None = None
    folders: list[Folder] = []
    analysers: dict[str, Analyser] = {}
    limits: Limits = Limits()
    severities: dict[AlarmId, Literal["action", "warning", "none"]] = {}
    profiles: dict[str, SiteProfile] = {}
    specifications: dict[str, SiteSpecification] = {}
    files: Files = Files()
    aliases: Aliases = Aliases()
    tables: dict[str, Table] = {}
    channels: list[Channel] = []
    heartbeat: Heartbeat | None = None
    backups: Backups | None = None
    public_url: WebAddress | None = None
    access: Access = Access()
    laboratory: Laboratory = Laboratory()
    reason: str = ""  # for the latest change of this file

    @model_validator(mode="after")
    def _inherit(self) -> Self:
        for name, own in self.analysers.items():
            analyser = _over(self, own)
            streams = {stream: _over(analyser, each) for stream, each in own.streams.items()}
            self.analysers[name] = analyser.model_copy(
                update={"limits": _over(self.limits, own.limits), "streams": streams}
            )
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        """Those that only show across sections, each with its place."""
        for table, built_in in {"profiles": PROFILES, "specifications": [*SPECIFICATIONS, _NO_SPECIFICATION]}.items():
            for name in getattr(self, table).keys() & built_in:
                yield f"{table}.{name}: a built-in one has this name; choose another"
        if len(self.named_channels) < len(self.channels):
            yield "channels: two of them have the same name"
        places: list[tuple[str, Analyser, Stream]] = [("", self.analyser(""), self.analyser(""))]
        for name, analyser in self.analysers.items():
            places.append((f"analysers.{name}.", analyser, analyser))
            places += [(f"analysers.{name}.streams.{key}.", analyser, each) for key, each in analyser.streams.items()]
        choices = {
            "profile": [*PROFILES, *self.profiles],
            "specification": [*SPECIFICATIONS, *self.specifications, _NO_SPECIFICATION],
        }
        for place, analyser, stream in places:
            for key, names in choices.items():
                try:
                    if (chosen := getattr(stream, key)) is not None:
                        one_of(chosen, names, f"a {key}")
                except ValueError as error:
                    yield f"{place}{key}: {error}"
            if problem := _interval_problem(analyser, self.profile_of(analyser, stream, is_online=False)):
                yield f"{place.split('.streams.')[0].rstrip('.')}.calibration_days: {problem}"

    @property
    def named_channels(self) -> dict[str, Channel]:
        return {each.name or f"channel-{number}": each for number, each in enumerate(self.channels, 1)}

    def analyser(self, name: str) -> Analyser:
        return self.analysers.get(name) or _over(self, Analyser())

    def profile_named(self, name: str) -> Profile:
        return PROFILES.get(name) or self.profiles[name].resolved(name)

    def profile_of(self, analyser: Analyser, stream: Stream, *, is_online: bool) -> Profile:
        """Return the chosen profile, else the default for the analyser's type.

        An analyser's own `calibration_days` is a figure for `calibration_valid`, unless a profile turns that off.
        """
        name = stream.profile or (gost57975.ONLINE if is_online else gost57975.PROFILE).name
        profile, own = self.profile_named(name), self.profiles.get(name)
        if analyser.calibration_days and (own is None or own.checks.get("calibration_valid", True)):
            return replace(profile, sources={"calibration_valid": SITE_LIMIT, **profile.sources})
        return profile

    def specification_named(self, name: str, conditions: Conditions) -> Specification | None:
        own = self.specifications.get(name)
        return own.resolved(name, conditions) if own else SPECIFICATIONS.get(name)


def _interval_problem(analyser: Analyser, profile: Profile) -> str | None:
    days, usual, longest = analyser.calibration_days, profile.lab_calibration_days, profile.longest_lab_calibration_days
    if analyser.type == "online" or not (days and usual and longest) or days <= usual:
        return None
    if days > longest:
        return f'a lab GC may go at most {longest:g} days; if this one is online, set type = "online"'
    if not analyser.calibration_reason.strip():
        return f'beyond {usual:g} days a lab GC needs a calibration_reason; if this one is online, set type = "online"'
    return None
