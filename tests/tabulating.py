"""The same simulated runs as XML and as tables, written apart from the product."""

import csv
import io
from datetime import datetime

import xlsxwriter

from gcqc_core.model.files import Placement
from gcqc_core.settings.schema import Settings
from gcqc_ingest.reader import Reader
from support import day, document, peak, run

NAMES = ("CH4", "C2H6", "N2")
BY_RUN = {"Time": "time", "Stream": "stream"} | {
    heading: meaning
    for name in NAMES
    for heading, meaning in {name: f"{name} in mol%", f"{name} area": f"{name} area"}.items()
}
BY_PEAK = {"Time": "time", "Stream": "stream", "Name": "component", "Conc": "amount in mol%", "Area": "area"}


def values(n):
    """Of run number `n`: its time, its stream, and each component's amount and area."""
    amounts = (round(91.25 + n % 7 / 100, 2), 5.012, 3.5)
    areas = (503_812 + n, 1_041_200.5, 950)
    return day(0, 4 * n).replace(tzinfo=None), str(1 + n % 2), list(zip(NAMES, amounts, areas, strict=True))


def as_xml(count):
    runs = map(values, range(count))
    return document(*(run(t, *(peak(name, x, None, a) for name, x, a in peaks), stream=s) for t, s, peaks in runs))


def by_run(count):
    rows = ([t, s, *(v for _, *pair in peaks for v in pair)] for t, s, peaks in map(values, range(count)))
    return [list(BY_RUN), *rows]


def by_peak(count):
    return [list(BY_PEAK), *([t, s, *each] for t, s, peaks in map(values, range(count)) for each in peaks)]


def as_text(rows, separator=",", number=str, time=str, **dialect):
    def cell(value):
        return value if isinstance(value, str) else time(value) if isinstance(value, datetime) else number(value)

    text = io.StringIO()
    csv.writer(text, delimiter=separator, **{"lineterminator": "\n"} | dialect).writerows(map(cell, r) for r in rows)
    return text.getvalue()


def as_workbook(formats=(), **sheets):
    """`formats` are Excel's, by column."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd.mm.yyyy hh:mm"}) as workbook:
        styles = {column: workbook.add_format({"num_format": each}) for column, each in dict(formats).items()}
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    sheet.write(number, column, value, styles.get(column))
    return content.getvalue()


def read_table(content, columns=BY_RUN, name="log.csv", settings=(), **options):
    tables = {"log": {"columns": columns, **options}} if columns else {}
    reader = Reader(Settings.model_validate({"tables": tables, **dict(settings)}))
    return reader.read(name, content.encode() if isinstance(content, str) else content, Placement("GC"))


def mapping(columns):
    return "[tables.log.columns]\n" + "".join(f'"{heading}" = "{meaning}"\n' for heading, meaning in columns.items())
