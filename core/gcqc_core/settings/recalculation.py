"""What it takes to work out amounts from areas, and to put a price on their errors."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gcqc_core.settings.fields import ComponentName, Percent, Positive, Section
from gcqc_core.standards.groups import detector_type

MJ_PER_UNIT = {"MWh": 3600.0, "GJ": 1000.0, "MMBtu": 1055.05585262}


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
