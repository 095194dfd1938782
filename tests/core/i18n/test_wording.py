import re
from string import Formatter

import pytest

from gcqc_core.i18n import LANGUAGES, Translator, catalogue, names_in
from gcqc_core.model.components import COMPONENTS
from gcqc_core.model.findings import ALL_CHECKS
from gcqc_core.settings.schema import Limits, Settings
from gcqc_core.standards.iso23219 import PROPERTIES
from gcqc_outputs.words import Words
from support import ROOT

NAMESPACES = sorted({key.partition(".")[0] for key in catalogue("en")})


def blanks(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_a_translation_has_the_blanks_of_the_english_text(language):
    english = catalogue("en")
    assert [key for key, text in catalogue(language).items() if blanks(text) != blanks(english[key])] == []


def test_russian_is_complete():
    assert catalogue("ru").keys() == catalogue("en").keys()


def test_every_key_that_the_source_names_exists():
    packages = ("gcqc", "core", "ingest", "outputs", "dashboard")
    files = [file for package in packages for file in (ROOT / package).rglob("*.py")]
    pattern = re.compile(rf'"((?:{"|".join(NAMESPACES)})\.(?!(?:csv|pdf|typ|jsonl|xlsx)")\w+)"')
    named = {found for file in files for found in pattern.findall(file.read_text("utf-8"))}
    assert len(named) > 100
    assert named - catalogue("en").keys() == set()


def test_every_check_component_and_property_has_a_name():
    assert set(ALL_CHECKS) <= names_in("term")
    assert COMPONENTS.keys() <= names_in("component")
    assert PROPERTIES.keys() == names_in("property")


def test_every_limit_has_a_label_for_the_settings_page():
    assert set(Limits.model_fields) <= set(names_in("setting"))


def test_numbers_and_components_are_written_as_the_language_writes_them():
    assert Translator("ru")("reason.range_below", component="n-butane", low=0.002).startswith("n-C₄")
    assert [Translator("ru").number(value) for value in (0.000123456, 1234567.8, 0.0)] == ["0,00012346", "1234568", "0"]


def test_texts_have_no_markdown_and_russian_keeps_its_yo():
    without_yo = re.compile(
        r"объем|расчет|отчет|пересчет|учет|\bтрех|четырех|\bеще\b|\bее\b|неопределенн", re.IGNORECASE
    )
    texts = [text for language in LANGUAGES for text in catalogue(language).values()]
    assert [text for text in texts if "`" in text or without_yo.search(text)] == []


def test_a_report_keeps_its_last_zeros():
    written = [Words(Translator("ru"), Settings()).digits(x, 4) for x in (0.012, 9.99996, 12345.6, 0.0, None)]
    assert written == ["0,01200", "10,00", "12346", "0", ""]
