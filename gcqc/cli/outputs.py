"""`gcqc export` and `gcqc report`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from gcqc.cli.operations import call, operation
from gcqc.cli.options import (
    OUTPUT,
    analyser_option,
    from_option,
    period_of,
    print_and_exit,
    site_option,
    to_option,
    validate_printable,
    write_and_exit,
)
from gcqc_core.i18n import ENGLISH, LANGUAGES
from gcqc_core.model.messages import Message
from gcqc_core.model.people import Actor
from gcqc_outputs.events import Event, data_events
from gcqc_outputs.names import FORMATS, INTERVALS, REPORTS, TABLES, file_name

if TYPE_CHECKING:
    from gcqc.site import Site

output_option = click.option("-o", "--output", type=OUTPUT, help="The file to write. Default: a new name, here.")
one_analyser_option = click.option(
    "--analyser", required=True, callback=validate_printable, metavar="NAME", help="The analyser."
)
stream_option = click.option("--stream", metavar="NAME", help="Its stream, if it has more than one.")
language_option = click.option(
    "--language", type=click.Choice(LANGUAGES), help="The report's language. Default: the site's, or en."
)


@click.command("export")
@click.argument("table", type=click.Choice(TABLES), metavar="TABLE")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(FORMATS),
    help="The format. Default: as the name after -o ends, or csv.",
)
@click.option("-o", "--output", type=OUTPUT, help="The file to write. Default: standard output.")
@analyser_option
@from_option
@to_option
@click.option("--withdrawn", is_flag=True, help="Also incidents that a later judgement removed.")
@click.option(
    "--incident", callback=validate_printable, metavar="ID", help="For corrections and costs: only this incident."
)
@click.option("--strict", is_flag=True, help="For results as XML: only what the schema of ISO 23219 accepts.")
@click.option("--with-failed", is_flag=True, help="For results as XML: also those that failed or were rejected.")
@click.option("--interval", type=click.Choice(INTERVALS), help="For averages: what to average over. Default: day.")
@click.option("--stream", metavar="NAME", help="For averages: only this stream.")
@click.option("--wide", is_flag=True, help="For averages: a row for each period, and a column for each component.")
@site_option
def export_command(
    table: str,
    file_format: str | None,
    output: Path | None,
    analyser: str | None,
    start: str | None,
    end: str | None,
    withdrawn: bool,
    incident: str | None,
    strict: bool,
    with_failed: bool,
    interval: str | None,
    stream: str | None,
    wide: bool,
    site: Path,
) -> None:
    """Write a table as CSV, JSON, Parquet or XLSX, or results as ISO 23219 XML.

    TABLE is files, runs, peaks, properties, results, recalculated, averages, findings, incidents, corrections, costs,
    reviews or audit. Times are UTC unless they say otherwise.
    """
    ending = output.suffix.lower().lstrip(".") if output else ""
    if ending == "xls" and not file_format:
        raise click.UsageError("For Excel, end the name in .xlsx.")
    file_format = file_format or (ending if ending in FORMATS else "xml" if strict else "csv")
    if file_format in ("parquet", "xlsx") and output is None and sys.stdout.isatty():
        raise click.UsageError(f"Name a file for it, as in -o {table}.{file_format}.")
    events = call(
        site, export, table=table, file_format=file_format, analyser=analyser, period=period_of(start, end),
        withdrawn=withdrawn, to_file=output is not None, incident=incident, strict=strict, with_failed=with_failed,
        interval=interval, stream=stream, wide=wide,
    )  # fmt: skip
    write_and_exit(output, events) if output else print_and_exit(events)


@operation
def export(site: "Site", actor: Actor, *, to_file: bool = False, **wanted: Any) -> Iterator[Event]:
    """Yield an export's bytes, and the remarks on it."""
    from gcqc_outputs.requests import analyser_filter_warning, stream_export

    if doubt := analyser_filter_warning(site.monitor, wanted["table"], wanted["analyser"]):
        yield Event("remark", f"Warning: {ENGLISH.say(doubt)}")  # no error, since its first file may be yet to come
    remarks: list[Message] = []
    yield from data_events(stream_export(site.monitor, to_file=to_file, remarks=remarks, **wanted))
    yield from (Event("remark", ENGLISH.say(each)) for each in remarks)


@operation
def report(site: "Site", actor: Actor, **wanted: Any) -> Iterator[Event]:
    """Yield a report's bytes, and the remarks on it."""
    from gcqc_outputs.requests import stream_report

    notes: list[Message] = []
    yield from data_events(stream_report(site.monitor, actor, notes=notes, **wanted))
    yield from (Event("remark", ENGLISH.say(each)) for each in notes)


@click.group("report")
def reports() -> None:
    """Write a report as PDF, or an evidence pack."""


def _write_report(
    site: Path, kind: str, output: Path | None, name_parts: list[str | None], **arguments: object
) -> NoReturn:
    write_and_exit(
        output or Path(file_name([kind, *name_parts], REPORTS[kind])), call(site, report, kind=kind, **arguments)
    )


@reports.command()
@click.argument("run", callback=validate_printable)
@click.option("--remarks", callback=validate_printable, help="Remarks to print, such as a deviation from the method.")
@language_option
@output_option
@site_option
def sample(run: str, remarks: str | None, language: str | None, output: Path | None, site: Path) -> None:
    """Write the test report of a sample. RUN is the id of any of its runs, as `gcqc export runs` gives it."""
    _write_report(site, "sample", output, [run], run_id=run, remarks=remarks or "", language=language)


@reports.command()
@click.argument("run", callback=validate_printable)
@language_option
@output_option
@site_option
def calibration(run: str, language: str | None, output: Path | None, site: Path) -> None:
    """Write the record of a calibration or a control. RUN is the id of any of its runs, or of its series."""
    _write_report(site, "calibration", output, [run], run_id=run, language=language)


@reports.command()
@analyser_option
@from_option
@to_option
@language_option
@output_option
@site_option
def period(
    analyser: str | None, start: str | None, end: str | None, language: str | None, output: Path | None, site: Path
) -> None:
    """Write the quality-control report of a period. Times are in the analyser's zone unless they say otherwise."""
    chosen = {"analyser": analyser, "period": period_of(start, end)}
    _write_report(site, "period", output, [analyser, start, end], language=language, **chosen)


@reports.command()
@one_analyser_option
@stream_option
@click.option("--month", metavar="YYYY-MM", help="The month of gas days. Default: the last that is over.")
@language_option
@output_option
@site_option
def statement(
    analyser: str, stream: str | None, month: str | None, language: str | None, output: Path | None, site: Path
) -> None:
    """Issue a stream's monthly statement of gas quality. It says if figures have changed since its last issue."""
    chosen = {"analyser": analyser, "stream": stream, "month": month}
    _write_report(site, "statement", output, [analyser, stream, month], language=language, **chosen)


@reports.command()
@one_analyser_option
@stream_option
@from_option
@to_option
@language_option
@output_option
@site_option
def evaluation(
    analyser: str,
    stream: str | None,
    start: str | None,
    end: str | None,
    language: str | None,
    output: Path | None,
    site: Path,
) -> None:
    """Write an analyser's performance evaluation, from its test gases. The period is that of the stream's own range."""
    chosen = {"analyser": analyser, "stream": stream, "period": period_of(start, end)}
    _write_report(site, "evaluation", output, [analyser, stream], language=language, **chosen)


@reports.command()
@analyser_option
@from_option
@to_option
@click.option(
    "--with-older-entries", is_flag=True, help="Disclose other analysers' audit entries that have no digest form."
)
@output_option
@site_option
def evidence(
    analyser: str | None, start: str | None, end: str | None, with_older_entries: bool, output: Path | None, site: Path
) -> None:
    """Write the evidence pack of a period.

    It is a zip of the original files, findings, settings and audit entries, which `gcqc verify` can check anywhere.
    Times are in the analyser's zone unless they say otherwise.
    """
    chosen = {"analyser": analyser, "period": period_of(start, end), "with_older_entries": with_older_entries}
    _write_report(site, "evidence", output, [analyser, start, end], **chosen)
