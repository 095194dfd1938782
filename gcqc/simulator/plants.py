"""Healthy simulated online analysers in variety: the usual set-ups, each with a random gas, cylinders and noise.

The cylinders are simulated as a supplier fills and certifies them.
"""

import math
import random
from dataclasses import dataclass, field, replace
from datetime import timedelta

from gcqc.simulator import gases
from gcqc.simulator.gases import Gas, Switch, with_methane
from gcqc.simulator.instrument import Fault, Reference
from gcqc.simulator.online import Calibration, Export, Historian, OnlineDesign, Spell
from gcqc_core.model.runs import Kind

LINE_GASES = (
    gases.PIPELINE_GAS, gases.RICH_PIPELINE_GAS, gases.LEAN_PIPELINE_GAS, gases.NORTH_SEA_GAS, gases.LOW_CALORIFIC_GAS,
)  # fmt: skip
LNGS = (gases.RICH_LNG, gases.LEAN_LNG)
BLENDS = (gases.C6_PLUS_BLEND, gases.HIGH_INERTS_BLEND, gases.TRACE_NEOPENTANE_BLEND, gases.NO_NEOPENTANE_BLEND)
_CURVATURE = {"methane": 0.0002, "ethane": 0.001, "nitrogen": 0.001}  # at most
_HISTORIAN_ANALYSES_PER_DAY, _HISTORIAN_INTERVAL = 30, timedelta(seconds=157)  # 18.3 rows for each analysis

_BLEND_TOLERANCE = 0.05  # how far a filling may be from the order, as a fraction
_SHELF_LIFE_DAYS = 730


@dataclass(frozen=True)
class SetUp:
    """How a plant runs its analyser."""

    calibration: Calibration = field(default_factory=Calibration)
    export: Export = field(default_factory=Export)
    streams: int = 1
    control_hours: int | None = None
    historian: Historian | None = None
    takes_lng: bool = False  # for certain; any other line may too
    twin: str = ""  # the innocent likeness of a fault: ballasting, standstills or steady LNG
    is_paired: bool = False  # with a second analyser, in a comparison
    days: int = 365  # a dense feed is simulated for less than a year


_UNSEEN, _AMOUNTS = Calibration(exported=0), Export(has_peak_data=False)
_NORMALISED_AMOUNTS = Export(is_normalised=True, has_peak_data=False)
SET_UPS = {
    "three-injections": SetUp(),
    "two-injections": SetUp(Calibration(2, 2)),
    "one-injection": SetUp(Calibration(1, 1)),
    "last-of-three": SetUp(Calibration(3, 1)),
    "weekly": SetUp(Calibration(every_days=7)),
    "weekly-two-streams": SetUp(Calibration(3, 2, every_days=7), streams=2),
    "calibrated-unseen": SetUp(_UNSEEN),
    "normalised": SetUp(export=Export(is_normalised=True)),
    "raw-amounts": SetUp(_UNSEEN, _AMOUNTS),
    "normalised-amounts": SetUp(_UNSEEN, _NORMALISED_AMOUNTS),
    "lng": SetUp(takes_lng=True),
    "lng-normalised-amounts": SetUp(_UNSEEN, _NORMALISED_AMOUNTS, takes_lng=True),
    "daily-control": SetUp(control_hours=24),
    "hourly-control": SetUp(_UNSEEN, control_hours=1, days=91),
    "historian-holds": SetUp(_UNSEEN, _NORMALISED_AMOUNTS, historian=Historian(_HISTORIAN_INTERVAL), days=30),
    "historian-interpolates": SetUp(_UNSEEN, _AMOUNTS, historian=Historian(_HISTORIAN_INTERVAL, True), days=30),
    "ballasting-with-oxygen": SetUp(_UNSEEN, Export(has_oxygen=True), twin="ballasting"),
    "ballasting-on-a-pair": SetUp(twin="ballasting", is_paired=True, days=120),
    "standstills-with-flow": SetUp(export=Export(has_flow=True), twin="standstills"),
    "standstills-on-a-pair": SetUp(twin="standstills", is_paired=True, days=120),
    "steady-lng": SetUp(takes_lng=True, twin="steady LNG"),
}


def healthy_design(name: str, chance: random.Random) -> OnlineDesign:
    """Return a fault-free analyser with the set-up of that name in `SET_UPS`, and all else drawn at random."""
    set_up = SET_UPS[name]
    streams = {f"Line {number + 1}": chance.choice(LINE_GASES) for number in range(set_up.streams)}
    references = _cylinders("SIM-CAL", Kind.CALIBRATION, set_up.days, chance)
    if set_up.control_hours:
        references += _cylinders("SIM-CONTROL", Kind.CONTROL, set_up.days, chance)
    has_pressure, has_properties, writes_zero = (chance.random() < 0.5 for _ in range(3))
    samples = _HISTORIAN_ANALYSES_PER_DAY if set_up.historian else chance.choice((4, 6, 8, 12))
    design = OnlineDesign(
        name,
        streams,
        references,
        samples_per_day=samples // set_up.streams,
        curvature={component: most * chance.random() for component, most in _CURVATURE.items()},
        calibration=set_up.calibration,
        control_hours=set_up.control_hours or 24,
        export=replace(
            set_up.export, has_pressure=has_pressure, has_properties=has_properties, writes_zero=writes_zero
        ),
        historian=set_up.historian,
        switches={stream: _switches(gas, set_up, chance) for stream, gas in streams.items()},
        gas_wander=chance.uniform(0.02, 0.15),
        baseline_noise=chance.uniform(0.00003, 0.00012),
        detection_limit=chance.choice((0.001, 0.001, 0.002)),
    )
    if set_up.twin == "ballasting":
        design = replace(design, ballasting=_spells(set_up.days, chance), ballast=chance.uniform(0.005, 0.03))
    elif set_up.twin == "standstills":
        design = replace(design, standstills=_spells(set_up.days, chance))
    design = replace(design, is_lng_steady=set_up.twin == "steady LNG")
    return replace(design, samples_per_day=chance.choice((12, 24, 48))) if set_up.is_paired else design


def partner_design(design: OnlineDesign, chance: random.Random) -> OnlineDesign:
    """Return a healthy second analyser on the same line and cylinders, with a schedule of its own."""
    return replace(
        design, name=f"{design.name} partner", line=design.line or design.name, fault=Fault(0),
        samples_per_day=chance.choice((12, 24, 48)), delay=timedelta(minutes=chance.randrange(1, 30)),
    )  # fmt: skip


def _spells(days: int, chance: random.Random) -> tuple[Spell, ...]:
    """Return spells of one to six days, some weeks apart."""
    spells, day = list[Spell](), 0.0
    while (day := day + chance.uniform(5, 40)) < days:
        spells.append(Spell(day, day := day + chance.uniform(1, 6)))
    return tuple(spells)


def _cylinders(prefix: str, use: Kind, days: int, chance: random.Random) -> tuple[Reference, ...]:
    """Return cylinders that last four to fourteen months each. One in five is of another blend than the last."""
    cylinders, day, order = list[Reference](), 0, chance.choice(BLENDS)
    while day < days:
        cylinders.append(filled_cylinder(f"{prefix}-{len(cylinders) + 1}", order, chance, use, day))
        day += chance.randrange(120, 420)
        order = chance.choice(BLENDS) if chance.random() < 0.2 else order
    return tuple(cylinders)


def _switches(usual: Gas, set_up: SetUp, chance: random.Random) -> tuple[Switch, ...]:
    """Return spells of another gas, each followed by the usual one. Half of the lines that need not switch never do."""
    if not set_up.takes_lng and chance.random() < 0.5:
        return ()
    others = LNGS if set_up.takes_lng else (*LNGS, *(gas for gas in LINE_GASES if gas is not usual))
    switches, day = list[Switch](), 0.0
    while (day := day + chance.uniform(2, set_up.days / 6)) < set_up.days:
        gas = usual if len(switches) % 2 else chance.choice(others)
        switches.append(Switch(day, gas, chance.choice((0, 0, 0.25, 1, 5))))
        day += switches[-1].ramp_days
    return tuple(switches)


def expanded_uncertainty(mol_percent: float) -> float:
    """Return U (k = 2) of an ordinary certified blend, as a fraction of the amount."""
    return 0.02 if mol_percent >= 0.09 else 0.05 if mol_percent >= 0.01 else 0.1


def filled_cylinder(
    number: str, order: Gas, chance: random.Random, use: Kind = Kind.CALIBRATION, first_day: int = 0
) -> Reference:
    """Return a cylinder near the order, whose content differs from its certificate by the stated uncertainty."""
    minor = {name: x for name, x in order.items() if name != "methane"}
    stated = {name: round(x * (1 + _BLEND_TOLERANCE * chance.uniform(-1, 1)), 4) for name, x in minor.items()}
    uncertainties = {name: x * expanded_uncertainty(x) / 2 for name, x in stated.items()}
    content = with_methane({name: chance.gauss(x, uncertainties[name]) for name, x in stated.items()})
    return Reference(
        number,
        content,
        use,
        first_day,
        first_day + _SHELF_LIFE_DAYS,
        misprints={name: x / content[name] - 1 for name, x in with_methane(stated).items() if x},
        uncertainties=uncertainties | {"methane": math.hypot(*uncertainties.values())},  # it is the balance
    )
