"""When new settings give an analyser's files another name, what people recorded about it goes with them.

Otherwise a sample that fails for a noted repair would pass under the new name.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import TypeVar

from gcqc_core.calibration.queries import current_notes, save_notes
from gcqc_core.charts.queries import current_marks, save_marks
from gcqc_core.db.batch import Batch
from gcqc_core.incidents.handling import MaintenanceWindow
from gcqc_core.incidents.queries.cases import current_windows, save_windows
from gcqc_core.intake.queries import files
from gcqc_core.model.functions import ApprovedMultiPoint
from gcqc_core.model.identity import content_id
from gcqc_core.model.notes import Blending, Mark, Note
from gcqc_core.results.queries.decisions import current_primaries, retire_primary, save_primary
from gcqc_core.streams.queries import current_blendings, save_blendings

_Record = TypeVar("_Record", Note, Mark, MaintenanceWindow, Blending)


def apply_renamings(batch: Batch) -> set[str]:
    """Move or copy people's records to the new names of renamed analysers.

    Return the analysers that have been given something, all of whose runs are to be judged again.

    If one is split into several, it is not known whose a record is. Notes and maintenance windows are then copied to
    each, which errs on the safe side. Approvals and exclusions would not, so those only follow a plain renaming.
    """
    new_names, emptied = defaultdict[str, list[str]](list), set[str]()
    for old, new, is_left_empty in files.renamed_analysers(batch):
        new_names[old].append(new)
        emptied |= {old} if is_left_empty else set()
        batch.audit("analyser_renamed", analyser=new, was=old)
    renamed = {old: names for old, names in new_names.items() if old in emptied and len(names) == 1}
    notes, marks = current_notes(batch), current_marks(batch)
    approved = [each for each in current_primaries(batch) if each.analyser in renamed]
    save_notes(batch, _under_new_names(notes, new_names, emptied))
    save_marks(batch, _under_new_names(marks, renamed, renamed.keys()))
    blendings = current_blendings(batch)
    save_blendings(batch, _under_new_names(blendings, renamed, renamed.keys()))
    save_windows(batch, _under_new_names(current_windows(batch), new_names, emptied))
    for primary in approved:
        (new_name,) = renamed[primary.analyser]
        retire_primary(batch, primary)
        save_primary(batch, replace(primary, id=content_id(primary.id, new_name), analyser=new_name))
    records: list[Note | Mark | Blending | ApprovedMultiPoint] = [*notes, *marks, *blendings, *approved]
    with_records = {each.analyser for each in records}
    return {new_name for old in with_records for new_name in new_names.get(old, ())}


def _under_new_names(
    records: Sequence[_Record], new_names: Mapping[str, list[str]], emptied: Set[str]
) -> list[_Record]:
    kept: list[_Record] = [each for each in records if each.analyser not in emptied]
    copies: list[_Record] = [
        replace(each, analyser=new_name) for each in records for new_name in new_names.get(each.analyser, ())
    ]
    return list(dict.fromkeys(kept + copies))
