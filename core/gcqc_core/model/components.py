"""The components that gcqc knows, and how a name in a file is matched to one.

Names and InChIs are those of GOST 34962-2023 tables F.1 and ДА.1 and of GOST R 57975.1-2017 table В.2.
A group such as C6+ carries the formula of its lightest n-alkane.
"""

import csv
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.resources import files

# g/mol; the values behind the molar masses of GOST R 57975.1-2017 table В.1 and ISO 6976:2016.
_ATOMIC_WEIGHTS = {
    "C": 12.0107, "H": 1.00794, "N": 14.0067, "O": 15.9994, "S": 32.065, "He": 4.002602, "Ne": 20.1797, "Ar": 39.948,
}  # fmt: skip
_LOOK_ALIKES = str.maketrans("авеёкмнорстух", "abeekmhopctyx")
_PUNCTUATION = re.compile(r"[\s_,.\-‐‑–—−]")
_FRACTION = re.compile(r"(?:фракция|фр\.?|fraction)\s*(\d+)\s*[-–—]\s*(\d+)\s*(?:°?\s*[cс])?", re.IGNORECASE)
_FRACTION_PREFIX = "fraction "
NITROGEN_WITH_OXYGEN = "nitrogen+oxygen"  # only a name in files: such a peak is stored as nitrogen


@dataclass(frozen=True)
class Component:
    """A substance or a group that gcqc knows, with its formula and the names that files use for it."""

    name: str
    label: str
    formula: str
    inchi: str
    name_ru: str
    aliases: tuple[str, ...]

    @cached_property
    def atoms(self) -> dict[str, int]:
        """The number of atoms of each element in its formula."""
        return {element: int(count or 1) for element, count in re.findall(r"([A-Z][a-z]?)(\d*)", self.formula)}

    @property
    def molar_mass_g_mol(self) -> float:
        """The molar mass, from its formula and the atomic weights."""
        return sum(_ATOMIC_WEIGHTS[element] * count for element, count in self.atoms.items())


def fold(name: str) -> str:
    """Reduce a name for matching: drop case, punctuation, subscripts and Cyrillic look-alikes of Latin letters."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("sulph", "sulf").replace("plus", "+")
    return _PUNCTUATION.sub("", plain.removeprefix("inchi=")).translate(_LOOK_ALIKES)


def _load() -> dict[str, Component]:
    rows = csv.DictReader(files(__package__).joinpath("components.csv").read_text("utf-8").splitlines())
    return {
        row["name"]: Component(
            row["name"], row["label"], row["formula"], row["inchi"], row["name_ru"], tuple(row["aliases"].split("|"))
        )
        for row in rows
    }


COMPONENTS = _load()
_BY_SPELLING = {
    fold(spelling): each.name
    for each in COMPONENTS.values()
    for spelling in (each.name, each.label, each.inchi, each.name_ru, *each.aliases)
    if spelling
}
_BY_SPELLING |= {
    fold(f"{first}{sign}{second}{argon}"): NITROGEN_WITH_OXYGEN
    for pair in (("N2", "O2"), ("nitrogen", "oxygen"), ("азот", "кислород"))
    for first, second in (pair, pair[::-1])
    for sign in "+/"
    for argon in ("", f"{sign}Ar", f"{sign}argon", f"{sign}аргон")
}
_BY_SPELLING |= {  # databases put an isomer's prefix last, as in butane_i
    fold(f"{stem}{prefix}"): _BY_SPELLING[fold(f"{prefix}{stem}")]
    for stem in ("butane", "pentane", "hexane", "C4", "C5", "C6")
    for prefix in ("n", "i", "iso", "neo")
    if fold(f"{prefix}{stem}") in _BY_SPELLING
}
_POSITIONS = {name: position for position, name in enumerate(COMPONENTS)}


@lru_cache(maxsize=4096)
def identify(spelling: str) -> str | None:
    """Return the component that a name or an InChI stands for, or None if it is unknown or ambiguous, as `C4H10` is."""
    if known := _BY_SPELLING.get(fold(spelling)):
        return known
    if cut := _FRACTION.fullmatch(spelling.strip()):
        return f"{_FRACTION_PREFIX}{cut[1]}-{cut[2]}"
    # Two names side by side, as in table ДА.1, count if they agree.
    meanings = {_BY_SPELLING.get(fold(part)) for part in re.split(r"[/()]", spelling) if part.strip()}
    return meanings.pop() if len(meanings) == 1 else None


def is_known(name: str) -> bool:
    """Tell whether a name is that of a listed component or of a fraction by boiling range."""
    return name in COMPONENTS or boiling_range_c(name) is not None


def boiling_range_c(name: str) -> tuple[float, float] | None:
    """Return the lower and upper end, in °C, of a fraction that is cut by temperature, or None for any other name."""
    cut = _FRACTION.fullmatch(name)
    return (float(cut[1]), float(cut[2])) if cut else None


def is_group(name: str) -> bool:
    """Tell whether a name stands for several substances: C6, C6+ and the like, and fractions."""
    return re.fullmatch(r"C\d+\+?", name) is not None or boiling_range_c(name) is not None


def sulfur_atoms(name: str) -> int:
    """Count the sulfur atoms in a component's molecule. An unknown component has none."""
    return COMPONENTS[name].atoms.get("S", 0) if name in COMPONENTS else 0


def label(name: str) -> str:
    """Return the short label, such as CH₄ or i-C₄, or else the English name."""
    known = COMPONENTS.get(name)
    return (known.label or name.replace("_", " ")) if known else name


def display_order(name: str) -> tuple[int, int, int, str]:
    """Return a sort key: hydrocarbons by carbon number, fractions, other gases, then names that we do not know."""
    known = COMPONENTS.get(name)
    if known is None:
        cut = boiling_range_c(name)
        return (0, 99, int(cut[0]), name) if cut else (2, 0, 0, name)
    if known.atoms.keys() == {"C", "H"}:
        return 0, known.atoms["C"], _POSITIONS[name], name
    return 1, 0, _POSITIONS[name], name
