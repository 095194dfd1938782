"""Say that a cylinder is on an analyser, or take that back. The files of the runs that it bears on are read again."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from gcqc_core.db.batch import Batch
from gcqc_core.intake.queries import files
from gcqc_core.intake.queries.connections import current_connections, readings_served_by, save_connections
from gcqc_core.intake.queries.runs import carry_reviews_over, moments_since
from gcqc_core.intake.service.recording import Intake
from gcqc_core.intake.service.rereading import ReadStored, others_of, read_again
from gcqc_core.model.cylinders import Connection, Cylinders
from gcqc_core.model.messages import GcqcError, require_reason
from gcqc_core.model.periods import Selection
from gcqc_core.model.runs import cylinder_key


def connect_cylinder(
    batch: Batch, cylinders: Cylinders, number: str, analyser: str, since: datetime, read: ReadStored
) -> list[Intake]:
    """Store that a registered cylinder is on an analyser from a time on, in place of any other from that very time."""
    if (cylinder := cylinders.at(cylinder_key(number), since)) is None:
        raise GcqcError("cylinder.not_registered", cylinder=number)
    if not len(moments_since(batch, analyser, Selection.start)):
        raise GcqcError("connection.no_such_analyser", analyser=analyser)
    new, standing = Connection(analyser, since, cylinder.use, cylinder.number), current_connections(batch)
    if new in standing:
        return []
    save_connections(batch, [*(each for each in standing if replace(each, cylinder=new.cylinder) != new), new])
    batch.audit("cylinder_connected", cylinder=new.cylinder, analyser=analyser, at=since.isoformat(), use=new.use)
    return _read_served_files(batch, [new], read)


def withdraw_connections(
    batch: Batch, number: str, analyser: str, since: datetime | None, reason: str, read: ReadStored
) -> list[Intake]:
    """Take back that a cylinder is on an analyser: from one time or, with None, from any. That takes a reason."""
    require_reason(reason)
    standing, key = current_connections(batch), (analyser, cylinder_key(number))
    gone = [
        each for each in standing if (each.analyser, cylinder_key(each.cylinder)) == key and since in (None, each.time)
    ]
    if not gone:
        raise GcqcError("connection.not_connected", cylinder=number, analyser=analyser)
    save_connections(batch, [each for each in standing if each not in gone])
    for each in gone:
        at = each.time.isoformat()
        batch.audit("connection_withdrawn", cylinder=each.cylinder, analyser=analyser, at=at, reason=reason)
    return _read_served_files(batch, gone, read)


def follow_renamings(batch: Batch, read: ReadStored) -> list[Intake]:
    """Give the analysers that this batch has renamed or split the connections of their old names."""
    if not (standing := current_connections(batch)):
        return []
    renamed = files.renamed_analysers(batch)
    copies = [replace(each, analyser=new) for old, new, _ in renamed for each in standing if each.analyser == old]
    emptied = {old for old, _, is_left_empty in renamed if is_left_empty}
    save_connections(batch, sorted({*copies, *(each for each in standing if each.analyser not in emptied)}))
    return _read_served_files(batch, copies, read)


def _read_served_files(batch: Batch, connections: Iterable[Connection], read: ReadStored) -> list[Intake]:
    stored = list({one.file_id: one for each in connections for one in readings_served_by(batch, each)}.values())
    if intakes := list(read_again(batch, stored, read, others_of(batch, stored))):
        carry_reviews_over(batch)
    return intakes
