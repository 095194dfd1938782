import re
from string import Formatter

import pytest

from gcqc_core.i18n import LANGUAGES, Translator, catalogue
from gcqc_core.settings.schema import Settings
from gcqc_outputs.words import Words
from support import ROOT

NAMESPACES = sorted(file.stem for file in (ROOT / "core" / "gcqc_core" / "text").glob("*.toml"))


@pytest.mark.parametrize("namespace", NAMESPACES)
def test_every_text_has_both_languages_with_the_same_blanks(namespace):
    for key, texts in catalogue(namespace).items():
        assert tuple(texts) == LANGUAGES, key
        english, russian = ({name for _, name, _, _ in Formatter().parse(text) if name} for text in texts.values())
        assert english == russian, key


def test_every_key_that_the_source_names_exists():
    files = [file for package in ("gcqc", "core", "ingest", "dashboard") for file in (ROOT / package).rglob("*.py")]
    pattern = re.compile(rf'"({"|".join(NAMESPACES)})\.(?!(?:pdf|typ|jsonl)")(\w+)"')
    named = {found for file in files for found in pattern.findall(file.read_text("utf-8"))}
    assert len(named) > 100
    assert [(namespace, key) for namespace, key in named if key not in catalogue(namespace)] == []


def test_numbers_and_components_are_written_as_the_language_writes_them():
    assert Translator("ru")("reason.range_below", component="n-butane", low=0.002).startswith("n-C₄")
    assert [Translator("ru").number(value) for value in (0.000123456, 1234567.8, 0.0)] == ["0,00012346", "1234568", "0"]


@pytest.mark.parametrize("namespace", NAMESPACES)
def test_texts_have_no_markdown_and_russian_keeps_its_yo(namespace):
    without_yo = re.compile(
        r"объем|расчет|отчет|пересчет|учет|\bтрех|четырех|\bеще\b|\bее\b|неопределенн", re.IGNORECASE
    )
    texts = [text for each in catalogue(namespace).values() for text in each.values()]
    assert [text for text in texts if "`" in text or without_yo.search(text)] == []


def test_a_report_keeps_its_last_zeros():
    written = [Words(Translator("ru"), Settings()).digits(x, 4) for x in (0.012, 9.99996, 12345.6, 0.0, None)]
    assert written == ["0,01200", "10,00", "12346", "0", ""]
