"""A field for each setting, chosen by its type in the schema. What is typed is checked only with the whole file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from zoneinfo import available_timezones

import streamlit as st

from gcqc_core.i18n import LANGUAGES, Translator, names_in
from gcqc_core.settings.fields import Section
from gcqc_dashboard.components import markup
from gcqc_ingest.formats.values import parse_number

AMOUNT_UNITS = ("mol%", "mol_fr", "ppm mol", "mass%", "mass_fr", "ppm mass")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ROW_OF_A_PROFILE = ("components", "from", "to", "slope", "intercept")

Cells = tuple[str, ...]


@cache
def time_zones() -> list[str]:
    """List the names of all time zones, in order."""
    return sorted(available_timezones())


def _bare(annotation: Any) -> Any:
    """Return a type without its validators, and without None."""
    if get_origin(annotation) is Annotated:
        return _bare(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return _bare(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and issubclass(kind, Section)


def _value_of(t: Translator, text: str, kind: Any) -> Any:
    """Read typed text as a value of a type. Text that is none stays as it is, for the schema to refuse."""
    if not (text := text.strip()):
        return None
    if get_origin(kind) is list:
        return [each.strip() for each in text.split(";") if each.strip()]
    may_be_thousands = t.decimal(".") == "." and _THOUSANDS.fullmatch(text)
    if kind in (int, float) and not may_be_thousands and (number := parse_number(text)) is not None:
        return int(number) if number.is_integer() else number
    if kind is bool:
        return {"1": True, "yes": True, "да": True, "0": False, "no": False, "нет": False}.get(text.casefold(), text)
    return text


def _text_of(value: Any, t: Translator) -> str:
    if isinstance(value, list):
        return "; ".join(_text_of(each, t) for each in value)
    if isinstance(value, bool):
        return t("option.yes" if value else "option.no")
    return "" if value is None else t.decimal(f"{value:.12g}") if isinstance(value, float) else str(value)


def _set_only(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


@dataclass(frozen=True)
class _Grid:
    """A setting that is a table, or a profile's list of rows, as rows of text."""

    kind: Any

    @property
    def _entry(self) -> Any:
        return _bare(get_args(self.kind)[-1])

    @property
    def columns(self) -> Sequence[str]:
        """The ends of the keys of the columns' titles."""
        if get_origin(self.kind) is list:
            return _ROW_OF_A_PROFILE
        if _is_section(self._entry):
            return ("name", *self._entry.model_fields)
        return {list: ("name", "from", "to"), dict: ("name", "part", "value")}.get(
            get_origin(self._entry), ("name", "value")
        )

    def rows(self, value: Any) -> list[Sequence[Any]]:
        """Lay a value out in rows."""
        if get_origin(self.kind) is list:
            return [
                (r.get("components"), *r.get("range", (None, None)), r.get("slope"), r.get("intercept")) for r in value
            ]
        if _is_section(self._entry):
            return [(name, *map(each.get, self.columns[1:])) for name, each in value.items()]
        if get_origin(self._entry) is dict:
            return [(name, *part) for name, parts in value.items() for part in parts.items()]
        return [(name, *each) if isinstance(each, list) else (name, each) for name, each in value.items()]

    def value(self, t: Translator, rows: Sequence[Cells]) -> Any:
        """Put typed rows together as a value. A cell that is missing stays as empty text, which the schema refuses."""
        if get_origin(self.kind) is list:
            return [self._row_of_a_profile(t, *row) for row in rows]
        entry, found = self._entry, dict[str, Any]()
        for name, *cells in rows:
            if _is_section(entry):
                kinds = {key: _bare(field.annotation) for key, field in entry.model_fields.items()}
                found[name] = _set_only({key: _value_of(t, x, kinds[key]) for key, x in zip(kinds, cells, strict=True)})
            elif get_origin(entry) is dict:
                found.setdefault(name, {})[cells[0]] = _required(t, cells[1], float)
            else:
                found[name] = (
                    [_required(t, x, float) for x in cells] if len(cells) > 1 else _required(t, cells[0], entry)
                )
        return found

    @staticmethod
    def _row_of_a_profile(
        t: Translator, components: str, low: str, high: str, slope: str, intercept: str
    ) -> dict[str, Any]:
        return _set_only({
            "components": _value_of(t, components, list[str]), "slope": _value_of(t, slope, float),
            "intercept": _value_of(t, intercept, float),
            "range": [_required(t, low or "0", float), _required(t, high or "100", float)] if low or high else None,
        })  # fmt: skip


def _required(t: Translator, text: str, kind: Any) -> Any:
    return _value_of(t, text, kind) if text else ""


def is_grid(section: type[Section], key: str) -> bool:
    """Tell whether a setting is shown as a table, which needs a line of its own."""
    kind = _bare(section.model_fields[key].annotation)
    return get_origin(kind) is dict or (get_origin(kind) is list and _is_section(_bare(get_args(kind)[0])))


def option_label(t: Translator, value: object) -> str:
    """Return the words for one of a setting's values, or the value itself if it is a name."""
    if isinstance(value, str) and value in names_in("option"):
        return t(f"option.{value}")
    return _text_of(value, t)


def ask(
    t: Translator, section: type[Section], key: str, old: Any, usual: Any, widget: str, choices: Sequence[Any] = ()
) -> Any:
    """Show a setting's field, and return its new value: `old` itself if untouched, and None if it is not set.

    `usual` is what holds while it is not set. `widget` is the field's key.
    """
    kind, label = _bare(section.model_fields[key].annotation), t(f"setting.{key}")
    if is_grid(section, key):
        return _ask_rows(t, _Grid(kind), label, old, widget)
    named = {"time_zone": time_zones(), "language": LANGUAGES, "amount_unit": AMOUNT_UNITS}.get(key, ())
    is_list = get_origin(kind) is list
    literal = get_args(kind)[0] if is_list else kind
    choices = (
        choices or named or (get_args(literal) if get_origin(literal) is Literal else [True, False] * (kind is bool))
    )
    if choices and is_list:
        shown = list(usual or () if old is None else old)
        picked = st.multiselect(
            label, dict.fromkeys([*choices, *shown]), shown, lambda each: option_label(t, each), widget, f"`{key}`",
            placeholder="…" if usual else t("page.any"),
        )  # fmt: skip
        return old if picked == shown else picked if picked or usual else None
    if choices:
        labels = {None: t("setup.usual", value=option_label(t, usual)) if usual is not None else t("setup.not_set")}
        labels |= {each: option_label(t, each) for each in (*choices, old) if each is not None}
        chosen = st.selectbox(label, labels.values(), list(labels).index(old), key=widget, help=f"`{key}`")
        return next(value for value, words in labels.items() if words == chosen)
    hint = t("setup.list_hint") if is_list else _text_of(usual, t)
    typed = st.text_input(label, written := _text_of(old, t), key=widget, help=f"`{key}`", placeholder=hint)
    return old if typed == written else _value_of(t, typed, kind)


def _ask_rows(t: Translator, grid: _Grid, label: str, old: Any, widget: str) -> Any:
    titles = [t(f"setting.{each}") for each in grid.columns]
    shown = [tuple(_text_of(each, t) for each in row) for row in grid.rows(old)] if old else []
    st.html(markup.styled("label", label))
    typed = [row for row in text_grid(titles, shown or [("",) * len(titles)], widget) if any(row)]
    return old if typed == shown else grid.value(t, typed) or None


def text_grid(titles: Sequence[str], rows: Sequence[Cells], key: str) -> list[Cells]:
    """Show an editable table, and return its rows. Every cell is text, so that a decimal comma can be typed."""
    records = [dict(zip(titles, row, strict=True)) for row in rows]
    edited = st.data_editor(records, num_rows="dynamic", height="content", key=key, placeholder="")
    return [tuple(x.strip() if isinstance(x, str) else "" for x in map(each.get, titles)) for each in edited]
