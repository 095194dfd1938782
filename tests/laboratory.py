"""A lab's samples, its files with their times, and the words of its reports."""

import io
import os
from datetime import datetime, timedelta

from pypdf import PdfReader

from support import balanced, day, document, drop, iso, sample


def injected(minute, *propanes, vessel="V-1", **parameters):
    """An injection for each amount of propane, ten minutes apart, on day 0."""
    return "".join(
        sample(day(0, minute + 10 * n), balanced(propane=x), cylinder_number=vessel, **parameters)
        for n, x in enumerate(propanes)
    )


def saved(bench, name, hours, *blocks):
    """Import a file that was saved so many hours into day 1."""
    path = drop(bench.feed / "GC" / name, document(*blocks))
    os.utime(path, (day(1, 60 * hours).timestamp(),) * 2)
    bench.take(path)
    return path


def results(bench, name="propane"):
    """The minute, verdict and amount of each sample. One with no result has no amount."""
    rows = [row for row in bench.export("results") if row["name"] in (name, None)]
    return [(_minute(row["time"]), row["verdict"], row["value"] and round(row["value"], 6)) for row in rows]


def _minute(time):
    return (datetime.fromisoformat(time) - day(0)) // timedelta(minutes=1)


def run_at(bench, minute):
    """The id of the run in use at that minute of day 0."""
    return next(run["id"] for run in bench.export("runs", time=iso(day(0, minute))) if run["revision"] != "superseded")


def report(bench, kind, run_id):
    return words_of(bench.file("report", kind=kind, run_id=run_id))


def words_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())
