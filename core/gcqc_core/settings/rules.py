"""All that a judgement depends on, apart from the runs and the time."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from gcqc_core.model.cylinders import Cylinders
from gcqc_core.model.findings import Severity, check_named
from gcqc_core.model.functions import ApprovedMultiPoint
from gcqc_core.model.notes import Blending, Mark, Note
from gcqc_core.model.runs import Kind
from gcqc_core.settings.methods import USUAL_CONDITIONS
from gcqc_core.settings.schema import Analyser, Settings, Stream
from gcqc_core.standards.iso6976 import Conditions
from gcqc_core.standards.profiles import Profile, Specification

AnalyserType = Literal["lab", "online"]


@dataclass(frozen=True)
class Traits:
    """What an analyser's runs tell of it, where the settings do not: its type and its reference conditions."""

    type: AnalyserType | None = None  # None until it has run a sample
    conditions: Conditions | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """How the runs of one stream are judged. Streams with equal settings share one, and are judged together."""

    analyser: Analyser
    stream: Stream
    profile: Profile
    specification: Specification | None
    conditions: Conditions


@dataclass(frozen=True)
class Rules:
    """The settings, cylinders, notes, marks, multi-point calibrations and traits by which runs are judged."""

    settings: Settings
    cylinders: Cylinders
    notes: Sequence[Note] = ()  # in order of time
    marks: Sequence[Mark] = ()  # in order of their start, and then of their making
    primaries: Sequence[ApprovedMultiPoint] = ()  # in order of time, and then of their approval
    traits: Mapping[str, Traits] = field(default_factory=dict)  # by analyser
    blendings: Sequence[Blending] = ()
    _by_name: dict[tuple[str, str | None], Setup] = field(default_factory=dict, init=False, compare=False)
    _by_content: dict[tuple[object, ...], Setup] = field(default_factory=dict, init=False, compare=False)

    def kind(self, run_type: str | None, cylinder: str, time: datetime) -> Kind:
        """Return a run's kind: its <run_type> tag, else the use of the registered cylinder, else sample."""
        if run_type:
            return Kind(run_type)
        return filling.use if (filling := self.cylinders.at(cylinder, time)) else Kind.SAMPLE

    def certified(self, cylinder: str, time: datetime | None = None) -> dict[str, float]:
        """Return the amounts in mol % by the certificate of that time, or by the latest."""
        filling = self.cylinders.at(cylinder, time) if time else self.cylinders.get(cylinder)
        return filling.mol_percent if filling else {}

    def traits_of(self, analyser: str) -> Traits:
        """Return what an analyser's runs tell of it. The fields are None until they tell anything."""
        return self.traits.get(analyser, Traits())

    def type_of(self, analyser: str) -> AnalyserType:
        """Return the type that is set, else the one that its runs tell. Until they do, the whole method applies."""
        return self.settings.analyser(analyser).type or self.traits_of(analyser).type or "lab"

    def conditions_of(self, analyser: str) -> Conditions:
        """Return the site's reference conditions, else those of the analyser's files, else the usual ones."""
        if self.settings.conditions:
            return self.settings.conditions.resolved()
        assumed = self.settings.analyser(analyser).reported_conditions or USUAL_CONDITIONS
        return self.traits_of(analyser).conditions or assumed.resolved()

    def setup(self, analyser: str, stream: str | None = None) -> Setup:
        """Return how a stream's runs are judged. With no stream, that is how the analyser's reference gases are."""
        if (analyser, stream) not in self._by_name:
            settings = self.settings
            options = settings.analyser(analyser)
            gas = options if stream is None else options.streams.get(stream, options)
            profile = settings.profile_of(options, gas, is_online=self.type_of(analyser) == "online")
            conditions = self.conditions_of(analyser)
            self._by_name[analyser, stream] = self._by_content.setdefault(
                (options.model_dump_json(), gas.model_dump_json(), profile.name, conditions),
                Setup(options, gas, profile, settings.specification_named(gas.specification, conditions), conditions),
            )
        return self._by_name[analyser, stream]

    def severity(self, check: str) -> Severity | None:
        """Return the severity of the incident that a failure of this check opens, or None if it is to open none."""
        known = check_named(check)
        usual = "none" if not known.opens_incidents else Severity.ACTION if known.is_action else Severity.WARNING
        chosen = self.settings.severities.get(check, usual)
        return None if chosen == "none" else Severity(chosen)


def series_gap(analyser: str, rules: Rules) -> timedelta:
    """Return the longest pause between two runs of one series on this analyser."""
    return timedelta(hours=rules.settings.analyser(analyser).limits.series_gap_hours)


@dataclass(frozen=True)
class RulesVersion:
    """The stored settings, built-in tables and release that judged. `settings` and `tables` are JSON."""

    version: str
    release: str
    settings: str
    tables: str

    def as_document(self) -> dict[str, object]:
        """Return the rules version as people are given it, in a download or an evidence pack."""
        return {"release": self.release, "settings": json.loads(self.settings), "tables": json.loads(self.tables)}
