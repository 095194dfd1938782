"""Tables name no encoding, so it is guessed, unless their mapping states one."""

import pytest
from pydantic import ValidationError

from gcqc_core.i18n import ENGLISH
from gcqc_core.model.files import Placement
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.tables.proposal import propose
from gcqc_ingest.reader import Reader
from support import said

COLUMNS = {"Дата и время": "time", "Метан": "methane in mol%", "Этан": "ethane in mol%", "Азот": "nitrogen in mol%"}
TEXT = ";".join(COLUMNS) + "\r\n01.01.2024 06:00;92,5;5;2,5\r\n"


def read(content, **options):
    settings = Settings.model_validate({"tables": {"log": {"columns": COLUMNS, **options}}})
    return Reader(settings).read("log.csv", content, Placement("GC"))


def amounts(reading):
    return {each.component: each.mol_percent for each in reading.runs[0].peaks}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251", "cp866", "koi8_r"])
def test_a_russian_table_is_read_in_each_usual_encoding(encoding):
    assert amounts(read(TEXT.encode(encoding))) == {"methane": 92.5, "ethane": 5, "nitrogen": 2.5}


def test_a_writer_that_stops_inside_a_character_does_not_change_the_encoding():
    assert amounts(read(TEXT.encode() + "П".encode()[:1]))["methane"] == 92.5


def test_garbled_headings_name_the_encoding_and_a_mapping_can_state_the_right_one():
    content = TEXT.encode("iso8859_5")
    refused = read(content)
    assert (refused.runs, "was read as" in said(refused.notes)) == ((), True)
    assert "was read as" in propose("log.csv", content, Settings()).as_toml(ENGLISH)
    stated = read(content, encoding="iso-8859-5")
    assert (amounts(stated)["methane"], stated.notes) == (92.5, ())


def test_a_stated_encoding_does_not_garble_a_file_that_was_saved_again_as_utf_8():
    assert amounts(read(TEXT.encode(), encoding="cp866"))["methane"] == 92.5


@pytest.mark.parametrize("name", ["cp1251x", "base64"])
def test_what_is_no_encoding_is_refused(name):
    with pytest.raises(ValidationError, match="is not an encoding"):
        read(b"", encoding=name)
