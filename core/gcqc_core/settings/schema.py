"""Every setting, with its default, and how analysers and streams inherit them. docs/settings.md is made from them."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gcqc_core.model.components import fold, is_group
from gcqc_core.model.findings import ALL_CHECKS, SITE_LIMIT
from gcqc_core.settings.access import Access, Channel, Heartbeat, WebAddress
from gcqc_core.settings.fields import (
    AmountUnit,
    ChangeEffect,
    ComponentName,
    DateOrder,
    Language,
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
_SectionT = TypeVar("_SectionT", bound=Section)


class Indirect(Section):
    """One for each component that is calibrated through another, by formula (10) of GOST 31371.1-2020."""

    reference: ComponentName
    """The calibrated component that it rests on."""
    factor: Positive
    """The relative factor K."""
    uncertainty_percent: Percent | None = None
    """That factor's standard uncertainty. Unset, `factor_uncertainty_percent` applies."""


class Billing(Section):
    """Set under an analyser, it holds for each of its streams."""

    flow_m3_h: Positive
    """The steady flow, at the analyser's metering conditions."""
    calorific_value: Literal["gross", "net"] = "gross"
    """Which one the energy is billed by."""
    unit: Literal["MWh", "GJ", "MMBtu"] = "MWh"
    """Of energy."""
    price: Positive | None = None
    """Of one `unit`."""
    currency: str = ""
    """The price's currency, as it should be shown."""


def _check_references_are_direct(indirect: dict[str, Indirect]) -> dict[str, Indirect]:
    for name, each in indirect.items():
        if each.reference in indirect:
            raise ValueError(f"the reference of {name}, {each.reference}, is itself indirect; name a calibrated one")
    return indirect


def _check_detector_kind(detector: str) -> str:
    if detector and not detector_type(detector):
        raise ValueError(f"{detector!r} is neither kind of detector; write FID or TCD")
    return detector


Detector = Annotated[str, AfterValidator(lambda name: name.strip().upper())]  # as the reader stores them
DetectorKind = Annotated[Detector, AfterValidator(_check_detector_kind)]
Bridges = dict[Annotated[Detector, Field(min_length=1)], ComponentName]
Indirects = Annotated[dict[ComponentName, Indirect], AfterValidator(_check_references_are_direct)]


def _group(name: str) -> str:
    if not is_group(name):
        raise ValueError(f"{name!r} is one substance; this is for a group such as 'C6+', 'C7' or 'fraction 45-60'")
    return name


def _substance(name: str) -> str:
    if is_group(name):
        raise ValueError(f"{name!r} is a group; name a substance such as 'n-hexane'")
    return name


def _check_other_components(others: dict[str, float]) -> dict[str, float]:
    if "methane" in others or sum(others.values()) >= 100:
        raise ValueError("these must add up to less than 100 mol %, and methane is not one of them")
    return others


def _check_window(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError("write its start and its end in seconds, as in [208.5, 219.5]")
    return ends


Group = Annotated[ComponentName, AfterValidator(_group)]
Split = Annotated[dict[Annotated[ComponentName, AfterValidator(_substance)], Positive], Field(min_length=1)]
AlarmId = Annotated[str, AfterValidator(lambda name: one_of(name, ALL_CHECKS, "a check"))]


class Limits(Section):
    """These are site limits: no standard gives them.

    [Control charts](charts.md) and [Standards](standards.md) say how they are used.
    """

    series_gap_hours: float = Field(default=2.0, gt=0, le=168)
    """The longest pause within a [series](judging.md#series-and-attempts)."""
    baseline_points: int = Field(default=20, ge=3, le=1000)
    """How many points make a chart's provisional baseline."""
    retention_time_percent: Percent = 3.0
    """The least half-width of the action lines of retention times. 0 gives the plain 3 s lines of Annex H."""
    response_factor_percent: Percent = 4.0
    """Likewise of response factors. Three quarters of it apply once the barometer is taken out."""
    relative_response_percent: Percent = 1.5
    """Likewise of relative responses."""
    raw_sum_percent: Percent = 4.0
    """Likewise of a day's raw sum."""
    control_amount_share: float = Field(default=0.5, ge=0, le=10)
    """Likewise of a control gas's result, as a share of U(x)."""
    barometer: bool = True
    """Whether to take the air pressure out of response factors."""
    rules: list[Literal["step", "ewma", "cusum", "nelson"]] = ["step"]
    """The [further rules](charts.md#further-rules) that alert."""
    step_percent: Percent = 0.75
    """The least step that the rule `step` reports."""
    resolution: Positive = 1.0
    """The least resolution of the pairs of peaks in clause 12.2.3."""
    resolution_pairs: dict[PeakPair, Positive] = {}
    """Other limits for those pairs, or further pairs: `{ "N2/CH4" = 0.75 }`."""
    reported_properties_percent: Percent = 0.05
    """How far a reported property may lie from gcqc's. For scale, combustion at 15 °C in place of 25 °C makes 0.1 %."""
    recalculation_percent: Percent = 0.5
    """How far a reported amount may lie from the [recalculated](recalculation.md#the-check) one, as a share of it."""
    recalculation_mol_percent: Percent = 0.001
    """A fixed allowance, which is added to that."""
    fresh_calibration_hours: float = Field(default=24.0, gt=0, le=240)
    """How old a lab's calibration may be after a pause of more than ten days."""
    air_mol_percent: float = Field(default=0.3, gt=0, lt=100)
    """The least step of nitrogen that [`air`](streams.md#air) reports. 1 % of air brings about 0.8."""
    still_hours: float = Field(default=24.0, ge=24, le=10_000)
    """How long a gas must stand still for [`sample_flow`](streams.md#sample-flow)."""
    still_percent: float = Field(default=0.1, gt=0, le=1)
    """The daily standard deviation of an amount, as a share of it, that is put down to the analyser's own drift."""
    spot_sample_minutes: float = Field(default=120.0, gt=0, le=1440)
    """How far from its time of sampling a [spot sample](comparisons.md#spot-samples) may be matched to a result."""
    spot_sample_en: Positive = 1.0
    """The greatest En between the two."""
    control_calorific_value_percent: Annotated[float, Field(gt=0, lt=100)] | None = None
    """How far a control gas's gross calorific value may lie from its certificate's. Unset, that is not checked."""


class Stream(Section):
    """What depends on the gas. A stream takes from its analyser whatever it does not set itself."""

    profile: str | None = None
    """Its [method profile](profiles.md)."""
    specification: str = _NO_SPECIFICATION
    """Its [gas specification](profiles.md#gas-specifications), or `"none"`."""
    nominal_wobbe_index: Positive | None = None
    """In MJ/m³, for the specification."""
    methane: Literal["measured", "by_difference"] = "measured"
    """How it finds methane."""
    other_components: Annotated[dict[ComponentName, Percent], AfterValidator(_check_other_components)] = {}
    """Mol % of components that are found by other methods, for samples that do not report them: `{ water = 0.2 }`."""
    other_uncertainties: dict[ComponentName, Percent] = {}
    """Their expanded uncertainties, at k = 2."""
    splits: dict[Group, Split] = {}
    """What a group is made of, on any scale: `{ "C6+" = { n-hexane = 47, n-heptane = 35, n-octane = 18 } }`."""
    molar_masses: dict[Group, Positive] = {}
    """Of groups, in g/mol, for mass fractions and concentrations: `{ C7 = 98.7 }`."""
    billing: Annotated[Billing | None, ChangeEffect.NONE] = None
    """Flow and price, for [what an incident cost](costs.md#energy-and-money)."""
    sampling_point: Annotated[str, AfterValidator(str.strip)] = ""
    """Where a lab takes [spot samples](comparisons.md#spot-samples) of this gas, as the lab's files name it."""
    greatest_age_minutes: Annotated[float, ChangeEffect.NONE] = Field(default=60.0, gt=0, le=1_000_000)
    """How old a composition may be that is [given to a flow computer](averages.md#for-a-flow-computer)."""
    permitted_error_mj_m3: Annotated[Positive | None, ChangeEffect.NONE] = None
    """The greatest permitted error of gross calorific value, in a [performance evaluation](evaluation.md)."""
    permitted_bias_mj_m3: Annotated[Positive | None, ChangeEffect.NONE] = None
    """The greatest permitted bias, likewise."""


class Analyser(Stream):
    """An analyser needs no table of its own until you have something to set."""

    station: Annotated[str, AfterValidator(str.strip), ChangeEffect.NONE] = ""
    """Where it stands. Fleet can group and filter by it."""
    type: Literal["lab", "online"] | None = None
    """Unset, it is online if most of its samples name no vessel."""
    time_zone: Annotated[TimeZone, ChangeEffect.BOTH] = "UTC"
    """The zone of its times."""
    date_order: Annotated[DateOrder | None, ChangeEffect.READING] = None
    """How it writes dates."""
    amounts: Literal["raw", "normalised"] | None = None
    """Unset, amounts that add up to 100 within their rounding count as normalised."""
    amount_unit: Annotated[AmountUnit | None, ChangeEffect.READING] = None
    """The unit of amounts that have none, or a bare `%`."""
    units: Annotated[dict[str, AmountUnit], ChangeEffect.READING] = {}
    """What a unit that it writes really is: `{ "mol%" = "mol_fr" }`."""
    retention_unit: Annotated[Literal["s", "min"] | None, ChangeEffect.READING] = None
    """Of retention times and peak widths. Unset, they are seconds. Either value ends the note that they look like
    minutes.
    """
    reported_conditions: ReferenceConditions | None = None
    """The conditions of reported properties whose file states none."""
    silent_after_hours: Annotated[float | None, ChangeEffect.NONE] = Field(default=None, gt=0, le=10_000)
    """How long it may send no new run. Unset, this goes by [its own rhythm](incidents.md#silence)."""
    calibration_days: Positive | None = None
    """The greatest age of a calibration. Unset, the profile's applies. Setting it turns `calibration_valid` on.
    Under `gost-57975`, a lab GC may exceed the standard's interval only with a `calibration_reason`, and by no more
    than 16.2 [allows](standards.md#how-the-text-is-read).
    """
    is_partial: bool = False
    """It measures only a part of each lab sample, which has no result until it is
    [joined](results.md#a-labs-sample) with another chromatograph's runs.
    """
    control_days: float | None = Field(default=None, gt=0, le=3660)
    """How often a control gas must pass, by the lab's own plan. Acceptance shows when the next is due. Fleet and
    `gcqc status` say so from a day before, and an overdue one is a warning.
    """
    calibration_reason: str = ""
    """Why a lab GC may go longer between calibrations."""
    coated_vessels: list[str] = []
    """Numbers or patterns of sample vessels with an inert coating: `["SI-*"]`."""
    windows: dict[ComponentName, Annotated[list[Annotated[float, Field(ge=0)]], AfterValidator(_check_window)]] = {}
    """Its identification windows, in seconds: `{ ethane = [208, 220] }`."""
    bridges: Bridges = {}
    """For [recalculation](recalculation.md#settings): for each further detector, the component that it shares with
    the first.
    """
    indirect: Indirects = {}
    """For recalculation: components that are calibrated through another."""
    detector: DetectorKind = ""
    """For recalculation: `"FID"` or `"TCD"`, for Annex D, where the peaks name no detector."""
    normalisation: Literal["mean", "run_by_run", "constrained"] = "mean"
    """For recalculation: [how amounts become a composition](recalculation.md#from-amounts-to-a-composition)."""
    pressure_correction: bool = True
    """For recalculation: whether areas are corrected for the air pressure, by Annex F."""
    factor_uncertainty_percent: Percent = 10.0
    """For recalculation: the standard uncertainty of a relative factor that has none of its own. It is a site
    figure.
    """
    pressure_uncertainty_kpa: float = Field(default=0.1, ge=0, le=10)
    """For recalculation: the standard uncertainty of the barometer. It is a site figure."""
    method: Annotated[str, ChangeEffect.NONE] = ""
    """For test reports: the method's document. Unset, it is the profile's."""
    deviations: Annotated[str, ChangeEffect.NONE] = ""
    """For test reports: what is done otherwise than the method says."""
    nitrogen: Annotated[Literal["separate", "with_oxygen"] | None, ChangeEffect.NONE] = None
    """For test reports: whether nitrogen is measured apart from oxygen."""
    limits: Limits = Limits()
    """Its own limits, in place of the site's."""
    streams: dict[str, Stream] = {}
    """Settings for single streams, as `[analysers.NAME.streams.STREAM]`. A stream takes from its analyser what it
    does not set.
    """


class Member(Section):
    """One analyser's stream in a comparison."""

    analyser: str = Field(min_length=1)
    """Its name."""
    stream: str | None = None
    """Unset, it is the analyser's only stream, or else the one with no name."""
    lag_minutes: float = Field(default=0.0, ge=-4320, le=4320)
    """How much later the same gas reaches it than a member with no lag."""


class Comparison(Section):
    """One for each set of analysers on the same gas. Its limits are site limits. See [Comparisons](comparisons.md)."""

    name: str = Field(min_length=1)
    """What the pages call it."""
    members: list[Member] = Field(min_length=2)
    """Two or more. Where it is unclear which is off, the incident is on the later one."""
    warning_percent: float = Field(default=0.1, gt=0, lt=100)
    """The median difference in gross calorific value over 24 hours, beyond which it is a warning."""
    action_percent: float = Field(default=0.25, gt=0, lt=100)
    """Beyond this it is an action."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({(each.analyser, each.stream) for each in self.members}) < len(self.members):
            raise ValueError("one stream is among its members twice; name another analyser or stream")
        if self.action_percent < self.warning_percent:
            raise ValueError("action_percent must be at least warning_percent")
        return self


def _check_time_of_day(written: str) -> str:
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", written.strip())):
        raise ValueError(f"{written!r} is not a time of day; write one such as '06:00'")
    return f"{found[1]:0>2}:{found[2]}"


TimeOfDay = Annotated[
    str,
    BeforeValidator(lambda value: value.isoformat() if isinstance(value, time) else value),  # TOML has its own times
    AfterValidator(_check_time_of_day),
]


class Folder(Section):
    """One for each watched folder. [Connecting analysers](analysers.md#whose-file-is-it) has examples."""

    path: str = Field(min_length=1)
    """The folder, with all that lies below it. A relative path starts at the site."""
    analyser: str | None = Field(default=None, min_length=1)
    """Whose files these are."""
    stream: str | None = None
    """Which stream they are of."""
    pattern: PathPattern | None = None
    """Takes `{analyser}` and `{stream}` from the path below the folder. `*` matches any part of one name. The
    pattern covers the leading folders, or the whole path if it ends in `*`, `.xml`, `.csv`, `.tsv`, `.txt` or
    `.xlsx`.
    """


class Files(Section):
    """How folders are watched."""

    ignore: list[str] = []
    """Patterns for the end of a path: `["*.csv", "backup/*"]`. In a folder, such files are passed over."""
    bad_checksum: Literal["warn", "refuse"] = "warn"
    """What to do with a file whose checksum does not match."""
    rescan_seconds: float = Field(default=10.0, ge=0.1)
    """The longest pause between two [rescans](analysers.md#network-shares), which find the files that gave no event."""
    sweep_minutes: float = Field(default=60.0, ge=0)
    """How often, at the least, a rescan looks at every file. With 0, each rescan does."""
    unfinished_seconds: float = Field(default=10.0, ge=0)
    """How long a half-written file may stand still before it is rejected. It is read again when it changes."""


class Backups(Section):
    """See [Backups](operations.md#backups)."""

    folder: str = Field(min_length=1)
    """It must exist, and serve one site only. A relative path starts at the site."""
    hours: float = Field(default=24.0, gt=0, le=10_000)
    """A backup is made when the latest `gcqc-scheduled-*.zip` there is older than this."""
    keep: int = Field(default=7, ge=1)
    """How many of those are kept. Older ones are deleted once a new one is written and verified."""


class Laboratory(Section):
    """It is printed in [reports](reports.md)."""

    name: str = ""
    """The laboratory's name."""
    address: str = ""
    """Its address."""
    accreditation: str = ""
    """Its accreditation."""
    signatory: str = ""
    """Who signs."""
    other_methods: dict[ComponentName, str] = {}
    """By component, the method that finds it: `{ water = "dew point meter" }`."""


class Aliases(Section):
    """Other names that files use."""

    components: dict[str, ComponentName] = {}
    """From an analyser's name for a component to one that gcqc knows: `"Hexanes and up" = "C6+"`."""
    tags: dict[str, str] = {}
    """From an XML tag to the standard's: `"площадь_пика" = "peak_area"`."""

    def folded_components(self) -> dict[str, str]:
        """Return the component aliases keyed by their folded spelling, in which names are matched."""
        return {fold(name): known for name, known in self.components.items()}


def _with_inherited(inherited: Section, own: _SectionT) -> _SectionT:
    """Return `own`, with whatever it does not set itself taken from `inherited`."""
    shared = type(own).model_fields.keys() & type(inherited).model_fields.keys()
    return own.model_copy(update={key: getattr(inherited, key) for key in shared - own.model_fields_set})


class Settings(Section):
    """These keys stand at the top of the file, before any heading in square brackets."""

    time_zone: Annotated[TimeZone, ChangeEffect.BOTH] = "UTC"
    """The zone of times that carry no offset, and of times on the pages, such as `"Europe/Moscow"`. A new site gets
    the machine's zone written here, unless that is UTC.
    """
    date_order: Annotated[DateOrder | None, ChangeEffect.READING] = None
    """How to read a date such as 02/03/2024. Unset, it is day first, but one with AM or PM is [settled by
    evidence](clocks.md#day-or-month-first).
    """
    gas_day_start: Annotated[TimeOfDay, ChangeEffect.NONE] = "00:00"
    """When a day of [averages](averages.md) begins, in the site's zone, such as `"06:00"`."""
    language: Annotated[Language | None, ChangeEffect.NONE] = None
    """Of pages, reports and messages. Unset, pages follow the browser, and the rest is in English."""
    public_url: Annotated[WebAddress | None, ChangeEffect.NONE] = None
    """The address at which people open gcqc, for the links in messages. Unset, it is the service's own."""
    reason: Annotated[str, ChangeEffect.NONE] = ""
    """Who is changing this file, and why. A new text goes into the audit trail with the changes that are saved with
    it.
    """
    profile: str | None = None
    """The [method profile](profiles.md) of every analyser that does not set its own. Unset, it goes by [the
    analyser's type](profiles.md#the-default).
    """
    specification: str = _NO_SPECIFICATION
    """The [gas specification](profiles.md#gas-specifications) of every analyser that does not set its own."""
    splits: dict[Group, Split] = {}
    """What a group such as C6+ is made of, as for [an analyser](#analysersname)."""
    severities: dict[AlarmId, Literal["action", "warning", "none"]] = {}
    """By check id, what a failure opens in place of [the usual](incidents.md#what-opens-an-incident): `{
    reference_gas_match = "none" }`.
    """
    folders: Annotated[list[Folder], ChangeEffect.READING] = []
    """What `gcqc serve` watches."""
    analysers: dict[str, Analyser] = {}
    """What gcqc must be told of single analysers."""
    comparisons: list[Comparison] = []
    """Analysers that are on the same gas."""
    limits: Limits = Limits()
    """The site's own limits."""
    channels: Annotated[list[Channel], ChangeEffect.NONE] = []
    """Where messages go."""
    laboratory: Annotated[Laboratory, ChangeEffect.NONE] = Laboratory()
    """What reports say of the laboratory."""
    conditions: ReferenceConditions | None = None
    """The reference conditions of calculated properties. Unset, they [follow each analyser's
    files](results.md#reference-conditions).
    """
    files: Annotated[Files, ChangeEffect.READING] = Files()
    """How folders are watched."""
    aliases: Annotated[Aliases, ChangeEffect.READING] = Aliases()
    """Other names for components and tags."""
    tables: Annotated[dict[str, Table], ChangeEffect.READING] = {}
    """What the columns of tables mean."""
    profiles: dict[str, SiteProfile] = {}
    """Your own method profiles."""
    specifications: dict[str, SiteSpecification] = {}
    """Your own gas specifications."""
    access: Annotated[Access, ChangeEffect.NONE] = Access()
    """Sign-ins and host names."""
    backups: Annotated[Backups | None, ChangeEffect.NONE] = None
    """Scheduled backups."""
    heartbeat: Annotated[Heartbeat | None, ChangeEffect.NONE] = None
    """A sign of life for another system."""

    @model_validator(mode="after")
    def _inherit(self) -> Self:
        for name, own in self.analysers.items():
            analyser = _with_inherited(self, own)
            streams = {stream: _with_inherited(analyser, each) for stream, each in own.streams.items()}
            self.analysers[name] = analyser.model_copy(
                update={"limits": _with_inherited(self.limits, own.limits), "streams": streams}
            )
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        """Yield the problems that only show across sections, each with its place."""
        for table, built_in in {"profiles": PROFILES, "specifications": [*SPECIFICATIONS, _NO_SPECIFICATION]}.items():
            for name in getattr(self, table).keys() & built_in:
                yield f"{table}.{name}: a built-in one has this name; choose another"
        if len(self.named_channels) < len(self.channels):
            yield "channels: two of them have the same name"
        if len({each.name for each in self.comparisons}) < len(self.comparisons):
            yield "comparisons: two of them have the same name"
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
        """The channels by name. One that has none is `channel-N`, by its position."""
        return {each.name or f"channel-{number}": each for number, each in enumerate(self.channels, 1)}

    def analyser(self, name: str) -> Analyser:
        """Return an analyser's settings with all that it inherits, even if it has no table of its own."""
        return self.analysers.get(name) or _with_inherited(self, Analyser())

    def profile_named(self, name: str) -> Profile:
        """Return the built-in method profile of this name, or else the site's own."""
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
        """Return the site's own or the built-in gas specification of this name, or None if there is none.

        `conditions` apply to one of the site's own that states none.
        """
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
