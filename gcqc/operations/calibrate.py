"""`gcqc calibrate`. A component with no acceptable function gets a remark, and no number."""

import json
from collections.abc import Iterator
from datetime import UTC

from gcqc.site import Site
from gcqc_core.i18n import ENGLISH
from gcqc_core.model.messages import GcqcError
from gcqc_core.model.people import Actor
from gcqc_core.results.service import fit_multi_point
from gcqc_outputs.events import Event
from gcqc_outputs.requests import Period, doubt_about_analyser, selection_of
from gcqc_outputs.terminal import curve_as_object, multi_point_lines, multi_point_remarks


def calibrate(site: Site, actor: Actor, analyser: str, period: Period, as_json: bool) -> Iterator[Event]:
    if doubt := doubt_about_analyser(site, "runs", analyser):
        raise GcqcError.of(doubt)
    with site.database.read() as snapshot:
        found = fit_multi_point(snapshot, site.monitor.rules(snapshot), selection_of(analyser, period, UTC))
    if as_json:
        curves = [curve_as_object(name, curve, found) for name, curve in found.curves.items()] if found else []
        yield Event("output", json.dumps(curves, ensure_ascii=False, indent=2) + "\n")
    elif found and found.curves:
        yield Event("output", "\n".join([*multi_point_lines(found), ""]))
    yield from (
        Event("remark", each) for each in (multi_point_remarks(found) if found else [ENGLISH("primary.no_series")])
    )
