"""Write a run, respell the file in any mix of ordinary ways, and read the same run back."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import day, document, peak, read, run, said

NAMES = {
    "methane": ["CH4", "Метан", "СН4", "C1"],
    "carbon_dioxide": ["CO2", "СО2", "Диоксид углерода", "Carbon\u00a0dioxide"],
    "n-butane": ["n-C4", "н-С4", "nC4", "N-BUTANE"],
}
UNITS = {"mol%": 0, "% мол.": 0, "MOL %": 0, "mf": -2, "mol_fr": -2, "ppm mol": 4, "ppm молярные": 4}  # powers of ten
MONTHS = ["янв", "фев", "мар", "апр", "май", "июн", "июл", "авг", "сен", "окт", "ноя", "дек"]
TIMES = [
    lambda t: t.isoformat(),
    lambda t: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
    lambda t: f"{t:%Y-%m-%d %H:%M}+03",
    lambda t: f"{t:%Y%m%dT%H%M%S}",
    lambda t: f"{t:%d/%m/%Y %H:%M}",
    lambda t: f"{t:%d.%m.%Y}\u00a0{t:%H:%M:%S}",
    lambda t: f"{t:%d-%b-%y %H:%M}",
    lambda t: f"{t:%d}-{MONTHS[t.month - 1]}-{t:%y %H:%M}",
    lambda t: f"{t:%B %d, %Y %I:%M %p}",
]
VALUES = [
    lambda text: text,
    lambda text: text.replace(".", ","),
    lambda text: f"\n\t {text}\u00a0",
    lambda text: f"&nbsp;{text}",
    lambda text: f"{text[0]}<!-- a < b & c -->{text[1:]}",
    lambda text: f"<![CDATA[{text}]]>",
]
TEXTS = [
    lambda text: text.replace("\n", "\r\n"),
    lambda text: "\n \n" + text,
    lambda text: text + "\0\0\0",
    lambda text: re.sub(r"<\?xml.*?\?>", "", text),
    lambda text: re.sub(r"</?\w+>", lambda tag: tag[0].upper(), text),
    lambda text: re.sub(r"</\w+>", lambda tag: tag[0].title(), text),
    lambda text: re.sub(r"<(/?)(\w+)>", r"<\1g:\2>", text),
    lambda text: text.replace("<iso23219>", '<iso23219 xmlns="urn:x" xmlns:g="urn:x">'),
    lambda text: text.replace("<peak>", '<peak xsi:type="a">'),
    lambda text: text.replace("UTF-8", "windows-1251"),
    lambda text: text.replace("UTF-8", "ISO-8859-1"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"]


@settings(max_examples=400)
@given(st.data())
def test_any_respelling_gives_the_same_run(data):
    def choose(options):
        return data.draw(st.sampled_from(list(options)))

    local = data.draw(st.datetimes(datetime(2015, 1, 1), datetime(2024, 1, 1)))  # noqa: DTZ001
    time = local.replace(second=0, microsecond=0, fold=0, tzinfo=ZoneInfo("Europe/Moscow"))
    expected, peaks = {}, []
    for name, spellings in NAMES.items():
        digits, unit = data.draw(st.integers(1, 999_999)), choose(UNITS)
        expected[name] = (pytest.approx(digits / 1e4), 60.5, digits / 10)
        amount = (
            f"{digits / 1e4}E{UNITS[unit]}" if data.draw(st.booleans()) else f"{digits * 10.0 ** (UNITS[unit] - 4):.6f}"
        )
        peaks.append(
            peak(choose(spellings), *(choose(VALUES)(str(each)) for each in (amount, 60.5, digits / 10)), unit)
        )
    text = document(run(choose(TIMES)(time), *data.draw(st.permutations(peaks)), operator="Смена 2")).decode()
    for change in data.draw(st.lists(st.sampled_from(TEXTS), unique=True)):
        text = change(text)
    reading = read(text.encode(choose(ENCODINGS)), time_zone="Europe/Moscow")
    assert reading.refusal is None, said([reading.refusal])
    (found,) = reading.runs
    assert (found.time, found.operator) == (time, "Смена 2")
    assert {each.component: each[1:4] for each in found.peaks} == expected


def with_operator(name, declared="UTF-8"):
    return document(run(day(0), peak("CH4", 99), operator=name)).decode().replace("UTF-8", declared)


@pytest.mark.parametrize(
    ("name", "declared", "encoding", "note"),
    [
        ("Größe für Süd", "UTF-8", "cp1252", "read as cp1252"),
        ("Größe für Süd", "ISO-8859-1", "cp1252", "read as cp1252"),
        ("Смена 2", "unicode_escape", "cp1251", "read as cp1251"),
        ("Смена 2", "cp866", "cp866", ""),
        ("Смена 2", "KOI8-R", "koi8_r", ""),
        ("Směna č. 2", "windows-1250", "cp1250", ""),
        ("Смена 2", "windows-1251", "utf-8", ""),
        ("Смена 2", "UTF-8", "utf-16", ""),
        ("Смена 2", "UTF-16", "utf-16", ""),
    ],
)
def test_an_encoding_that_had_to_be_assumed_is_noted(name, declared, encoding, note):
    reading = read(with_operator(name, declared).encode(encoding))
    assert reading.runs[0].operator == name
    assert note in said(reading.notes) if note else not reading.notes


def test_a_utf_8_file_with_a_bad_byte_keeps_its_amounts_and_names_the_encoding_that_was_guessed():
    reading = read(with_operator("Смена ?").encode().replace(b" ?<", b" \xff<"))
    assert reading.runs[0].peaks[0].mol_percent == 99
    assert "was read as cp" in said(reading.notes)


def test_bare_signs_are_read_as_meant_and_lines_keep_their_numbers():
    content = b"\n\n" + document(
        run(day(0), peak("CH4", 99), peak("N2", "<0.001"), peak("C2", "\u200b1"), operator="R&D")
    )
    reading = read(content)
    assert (reading.runs[0].operator, [each.mol_percent for each in reading.runs[0].peaks]) == ("R&D", [99, None, 1])
    assert "Line 6: the XML is not well formed" in said(reading.notes)
    assert "Line 8: <value> holds '<0.001', which is taken as not detected" in said(reading.notes)


def test_a_number_with_a_tag_inside_it_is_not_cut_short():
    reading = read(document(run(day(0), peak("CH4", "9<b/>5.5"))))
    assert (reading.runs[0].peaks[0].mol_percent, reading.runs[0].peaks[0].doubtful) == (None, True)
