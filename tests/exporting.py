"""A simulated injection in the layouts of the makers' exports, written apart from the product."""

import io
import json
from dataclasses import dataclass, replace
from datetime import datetime

import xlwt

# Name, minutes, area and amount. The amounts add up to 99.9.
PEAKS = (("Nitrogen", 0.75, 14250.0, 2.85), ("Methane", 1.25, 392300.0, 91.3), ("Ethane", 3.5, 37375.0, 5.75))
EXPECTED = {"nitrogen": (2.85, 45, 14250), "methane": (91.3, 75, 392300), "ethane": (5.75, 210, 37375)}


@dataclass(frozen=True)
class Injection:
    time: datetime = datetime(2024, 5, 17, 14, 30, 5)  # noqa: DTZ001
    peaks: tuple = PEAKS
    unit: str = ""
    kind: str = "Unknown"
    mark: str = "."
    clock: str = "%m/%d/%Y %I:%M:%S %p"

    def number(self, value, digits=4):
        return f"{value:.{digits}f}".replace(".", self.mark)

    def scaled(self, factor):
        return replace(self, peaks=tuple((name, t, area * factor, x * factor) for name, t, area, x in self.peaks))


def injection(**changes):
    return Injection(**changes)


def lines(rows, separator):
    return "".join(separator.join(map(str, row)) + "\r\n" for row in rows)


def fusion_csv(*runs, offset=0):
    names = [each[0] for each in runs[0].peaks]
    blank = [" "] * (len(names) - 1)
    quantities = ("Concentration", "NormalizedConcentration", "Area", "RT(s)")
    rows = [
        [" ", "Simulated."],
        [],
        ["Method", "SampleName", *(cell for each in quantities for cell in (each, *blank))],
        ["Detectors", "", *["moduleA:tcd", *blank] * 4],
        [f"Time (GMT {offset} mins)", "", *names * 4],
    ]
    for run in reversed(runs):
        _, times, areas, amounts = zip(*run.peaks, strict=True)
        normalised = [100 * x / (sum(amounts) or 1) for x in amounts]
        rows.append([run.time, "", *map(run.number, (*amounts, *normalised, *areas, *(60 * t for t in times)))])
    return {"runs.csv": lines([*rows, ["% RSD", " ", *[0] * 4 * len(names)]], "," if runs[0].mark == "." else ";")}


def fusion_json(run, **members):
    peaks = [
        {"top": 60 * t, "area": area} | ({"label": name, "concentration": x} if name else {})
        for name, t, area, x in run.peaks
    ]
    document = {
        "detectors": {"moduleA:tcd": {"values": [0, 1], "analysis": {"peaks": peaks}}},
        "runTimeStamp": f"{run.time.isoformat()}.000Z",
        "systemConfiguration": {"systemInfo": {"systemSerialNumber": "7"}},
        "sequence": None,
    }
    return {f"{run.time:%H%M}.fusion-data": json.dumps(document | members)}


def shimadzu(run, separator="\t"):
    named = [each for each in run.peaks if each[0]]
    found = [each for each in run.peaks if each[2]]
    rows = [
        ["[Header]"], ["Application Name", "LabSolutions"], ["Data File Name", "1.gcd"], [],
        ["[Sample Information]"], ["Operator Name", "Lab"], ["Acquired", run.time.strftime(run.clock)],
        ["Sample Type", f"0:{run.kind}"], ["Sample Name", "S-1"], [],
        ["[Configuration]"], ["Instrument Name", "GC-7"], ["Detector Name", "TCD1"], [],
        ["[Peak Table(Ch1)]"], ["# of Peaks", len(found)], ["Peak#", "R.Time", "Area", "Conc.", "Name", "k'"],
        *([n, *map(run.number, values), name, 0] for n, (name, *values) in enumerate(found, 1)), [],
        ["[Compound Results(Ch1)]"], ["# of IDs", len(named)], ["ID#", "Name", "R.Time", "Area", "Conc.", "Curve"],
        *([n, name, *map(run.number, values), "Linear"] for n, (name, *values) in enumerate(named, 1)), [],
        ["[Chromatogram (Ch1)]"], ["R.Time (min)", "Intensity"], [run.number(0.001), 3],
    ]  # fmt: skip
    return {f"{run.time:%d%H%M}.txt": lines(rows, separator)}


def totalchrom(run, quote='"', channel="A"):
    dashes = ["------"] * 6
    rows = [
        ['"' + "=" * 40 + '"'], ['"Software Version:"', "6.3.2"],
        ['"Instrument Name:"', '"GC-7"', '"Channel:"', channel],
        ['"Data Acquisition Time:"', run.time.strftime(run.clock), '"Cycle:"', 1], ['"' + "=" * 40 + '"'],
        ["Peak", "Component", "Time", "Area", "Area", "Amount"],
        ["#", "Name", "[min]", "[%]", "[µV·s]", run.unit and f"[{run.unit}]"], dashes,
        *(
            [n, f'"{name}"', *(quote + run.number(each) + quote for each in (t, 33.3, area, x))]
            for n, (name, t, area, x) in enumerate(run.peaks, 1)
        ),
        dashes, ["", "", "", "100", "", "100"],
    ]  # fmt: skip
    return {f"{run.time:%H%M}{channel}.TX0": lines(rows, ",")}


def chemstation_text(run, is_area_percent=False):
    total = sum(each[2] for each in run.peaks)
    if is_area_percent:
        title = "Area Percent Report"
        table = [
            "Peak RetTime Type     Area      Area",
            "  #   [min]          [pA*s]       %",
            "----|-------|----|----------|--------|",
        ]
        table += [
            f"{n:4} {t:7.3f} BB   {a:10.1f} {100 * a / total:8.4f}" for n, (_, t, a, _) in enumerate(run.peaks, 1)
        ]
    else:
        title = "External Standard Report"
        table = [
            "RetTime  Type     Area      Amount   Grp   Name",
            f" [min]          [pA*s]     {run.unit and f'[{run.unit}]'}",
        ]
        table += ["-------|------|----------|----------|--|------------------"]
        for name, t, area, x in run.peaks:
            values = f"{run.number(area, 1):>10} {run.number(x):>10}" if area else f"{'-':>10} {'-':>10}"
            table += [
                f"{run.number(t, 3):>7} BB     {values}    {name or '?'}",
                "",
                "GC-7 1/1/2024 SYSTEM    Page 1 of 2",
            ]
    head = [
        "Data File C:\\DATA\\1.D", "Sample Name: S-1", "=" * 69, "Acq. Instrument : GC-7          Location : Vial 1",
        f"Injection Date  : {run.time.strftime(run.clock)}        Inj :   1", "=" * 69, title, "=" * 69,
        "Signal 1: TCD1 A, Front", "",
    ]  # fmt: skip
    return {"Report.TXT": "\r\n".join([*head, *table, "Totals :  100", "=" * 69, "   *** End of Report ***", ""])}


def chemstation_csv(run):
    """The first peak is on one signal, and the rest on another."""
    columns = [("Retention Time", "min"), ("Peak Type", ""), (" Area ", ""), ("Amount", run.unit), ("Name", "")]
    rows = [
        ['"Sample Name"', '"S-1"', '""'], ['"Acq. Instrument"', '"GC-7"', '""'],
        ['"Injection Date"', f'"{run.time:%d-%b-%y, %H:%M:%S}"', '""'], ['"Sorted By"', '"Signal"', '""'],
        ['"Signal 1"', '"TCD1 A, "', '""'], ['"Signal 2"', '"FID2 B, "', '""'], ['"Number of Columns"', 5, '""'],
        *([f'"Column {n}"', f'"{name}"', f'"{unit}"'] for n, (name, unit) in enumerate(columns, 1)),
    ]  # fmt: skip
    separator = "," if run.mark == "." else ";"
    peaks = [[run.number(t), '"BB"', run.number(area), run.number(x), f'"{name}"'] for name, t, area, x in run.peaks]
    files = {"Report00.CSV": rows, "REPORT01.CSV": peaks[:1], "REPORT02.CSV": peaks[1:]}
    return {name: lines(each, separator) for name, each in files.items()}


def chemstation_xml(run, calculation="ESTD"):
    peaks = "".join(
        f"<Peak><SignalDesc>TCD1 A, </SignalDesc><MeasRetTime>{t}</MeasRetTime><Area>{area}</Area><Height>9</Height>"
        f'<Name>{name}</Name><Amount Unit="{run.unit}">{x}</Amount></Peak>'
        for name, t, area, x in run.peaks
    )
    return {
        "Result.xml": '<?xml version="1.0"?>\n<ChemStationResult><SampleInformation><AcqInstName>GC-7</AcqInstName>'
        f"<InjectionDateTime>{run.time:%d-%b-%y, %H:%M:%S}</InjectionDateTime><SampleName>S-1</SampleName>"
        f"</SampleInformation><Results><QuantCalc>{calculation}</QuantCalc><ResultsGroup>{peaks}</ResultsGroup>"
        "</Results></ChemStationResult>"
    }


FORMATS = {
    each.__name__: each
    for each in (fusion_csv, fusion_json, shimadzu, totalchrom, chemstation_text, chemstation_csv, chemstation_xml)
}


def old_workbook(rows, formats=()):
    """An .xls. `formats` are Excel's, by column."""
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Runs")
    styles = {column: xlwt.easyxf(num_format_str=each) for column, each in dict(formats).items()}
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value, styles.get(column, xlwt.Style.default_style))
    book.save(content)
    return content.getvalue()
