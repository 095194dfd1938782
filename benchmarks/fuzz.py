"""Fuzz the readers and the parsers of numbers, dates, names and units. Only a result or a clean refusal may come out.

pip install atheris && python benchmarks/fuzz.py -max_total_time=1800
"""

import math
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gcqc_ingest", "gcqc_core.model"]):
    from gcqc_core.db.clock import system_clock
    from gcqc_core.i18n import LANGUAGES, Translator
    from gcqc_core.model import components, units
    from gcqc_core.model.files import FolderFile, OtherFiles, Placement
    from gcqc_core.settings.schema import Settings
    from gcqc_ingest.formats.tables.proposal import propose
    from gcqc_ingest.formats.times import parse_time
    from gcqc_ingest.formats.values import parse_number, says_not_detected
    from gcqc_ingest.reader import Reader

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import exporting

NO_OTHERS = OtherFiles()
SAMPLES = Path(__file__).parent.parent / "sample_feeds"
COLUMNS = {
    "runs": {"T": "time", "S": "stream", "A": "CH4 in mass%", "B": "N2", "C": "CH4 area", "D": "wobbe_index"},
    "peaks": {"D": "date", "T": "time", "N": "component", "X": "amount", "U": "unit", "R": "retention_time in min"},
}
SETTINGS = Settings.model_validate(
    {"time_zone": "Europe/Berlin", "tables": {name: {"columns": each} for name, each in COLUMNS.items()}}
)
READER, NOW = Reader(SETTINGS), system_clock()
TABLES = [
    'Title\nT,S,A,B,C,D\n2024-01-01 06:00,1,90.5,n.d.,"503,812",50\n',
    "D;T;N;X;U;R\n01.02.2024;06:00;CH4;90,5;mol%;1,5\n;;N2;<1;ppm;2\n",
    "Date\tCH4 (mol%)\tEthane area [pA]\n01/13/2024\t0.9\t1.234,5\n",
]
VALUES = [
    "1 234,5e−3",
    "<0.001",
    "27-фев-17 1:45 PM +03",
    "31/10/2021 02:30",
    "Фракция 45-60",
    "mg/m3 (20 C, 101.325 kPa)",
]
# Each value goes through the reader too.
TEMPLATE = """<iso23219><measurements><parameters><date_time>{0}</date_time></parameters><peak><name_local>{1}
</name_local><amount><value>{2}</value><units>{3}</units><uncertainty><u_value>{2}</u_value></uncertainty></amount></peak>
<peak><name_local>CH4</name_local><amount><value>{4}</value><units>mass%</units></amount></peak>
</measurements></iso23219>"""


def read(content, name="fuzzed.xml", others=NO_OTHERS):
    reading = READER.read(name, content, Placement("GC", is_by_default=True), received_at=NOW, others=others)
    assert not (reading.runs and reading.refusal)
    assert reading.runs or reading.refusal or reading.notes  # a bake-out has only a note
    for said in filter(None, (*reading.notes, reading.refusal)):
        assert said.key != "file.crashed", said
        for language in LANGUAGES:
            Translator(language).say(said).encode()
    for run in reading.runs:
        assert run.id
        assert all(0 <= value < math.inf for peak in run.peaks for value in peak[1:6] if value is not None), run


def parse(text):
    number = parse_number(text)
    assert number is None or math.isfinite(number)
    says_not_detected(text)
    units.amount_unit(text)
    components.display_order(components.identify(text) or text)
    for order in ("day_first", "month_first"):
        with suppress(ValueError):
            assert parse_time(text, "Europe/Berlin", order).utc.utcoffset() is not None


def read_folder(data):
    """Names and contents take turns, parted by a form feed. Each file is read beside the others."""
    parts = data.split(b"\f")
    files = [
        FolderFile(f"1.D/{n.decode('ascii', 'ignore')}", NOW, c) for n, c in zip(parts[::2], parts[1::2], strict=False)
    ]
    for each in files[:4]:
        read(each.content, each.path, OtherFiles(run_folders={"1.D": files[:4]}))


def one_input(data):
    if data.startswith(b"@"):
        read_folder(data[1:])
        return
    if data.startswith(b"#"):
        read(data[1:], "fuzzed.csv")
        if proposal := propose("fuzzed.csv", data[1:], SETTINGS):
            assert len(tomllib.loads(proposal.as_toml(Translator()))) == 1
        return
    if not data.startswith(b"|"):
        read(data)
        return
    values = data[1:].decode("utf-8", "replace").split("|")
    for value in values:
        parse(value)
    read(TEMPLATE.format(*(values * 5)).encode())


def main():
    with tempfile.TemporaryDirectory() as corpus:
        files = [SAMPLES / "certificate.xml", *SAMPLES.glob("results/Russian/*"), min(SAMPLES.glob("results/Lab/*/*"))]
        seeds = [each.read_bytes() for each in files] + [f"|{each}".encode() for each in VALUES]
        seeds += [b"|2020-01-02 03:04|C6+|5|ppm mass|90", seeds[0].decode().encode("utf-16")]
        seeds += [f"#{each}".encode() for each in TABLES]
        for write in exporting.FORMATS.values():
            files = {name: text.encode() for name, text in write(exporting.injection()).items()}
            seeds.append(b"@" + b"\f".join(part for name, text in files.items() for part in (name.encode(), text)))
        seeds.append(
            b"@old.xls\f" + exporting.old_workbook([["T", "S", "A", "B", "C", "D"], [45000.5, 1, 90, 2, 3, 4]])
        )
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, "-timeout=2", "-rss_limit_mb=1000", corpus], one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
