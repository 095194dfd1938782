"""When new settings give an analyser's files another name, what people recorded about it goes with them.

Otherwise a sample that fails for a noted repair would pass under the new name.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import TypeVar

from gcqc_core.model.handling import Window
from gcqc_core.model.identity import content_id
from gcqc_core.model.marks import Mark
from gcqc_core.model.notes import Note
from gcqc_core.store import decisions, files, handling, primaries
from gcqc_core.store.batch import Batch

_Record = TypeVar("_Record", Note, Mark, Window)


def follow_renamings(batch: Batch) -> set[str]:
    """Returns the analysers that have been given something, all of whose runs are to be judged again.

    If one is split into several, it is not known whose a record is. Notes and maintenance windows are then copied to
    each, which errs on the safe side. Approvals and exclusions would not, so those only follow a plain renaming.
    """
    heirs, ended = defaultdict[str, list[str]](list), set[str]()
    for old, new, is_left_empty in files.renamings(batch):
        heirs[old].append(new)
        ended |= {old} if is_left_empty else set()
        batch.audit("analyser_renamed", analyser=new, was=old)
    renamed = {old: names for old, names in heirs.items() if old in ended and len(names) == 1}
    notes, marks = decisions.current_notes(batch), decisions.current_marks(batch)
    approved = [each for each in primaries.current_primaries(batch) if each.analyser in renamed]
    decisions.save_notes(batch, _passed_on(notes, heirs, ended))
    decisions.save_marks(batch, _passed_on(marks, renamed, renamed.keys()))
    handling.save_windows(batch, _passed_on(handling.current_windows(batch), heirs, ended))
    for primary in approved:
        (heir,) = renamed[primary.analyser]
        primaries.retire_primary(batch, primary)
        primaries.save_primary(batch, replace(primary, id=content_id(primary.id, heir), analyser=heir))
    givers = {each.analyser for each in notes} | {each.analyser for each in marks} | {p.analyser for p in approved}
    return {heir for old in givers for heir in heirs.get(old, ())}


def _passed_on(records: Sequence[_Record], heirs: Mapping[str, list[str]], ended: Set[str]) -> list[_Record]:
    kept: list[_Record] = [each for each in records if each.analyser not in ended]
    copies: list[_Record] = [replace(each, analyser=heir) for each in records for heir in heirs.get(each.analyser, ())]
    return list(dict.fromkeys(kept + copies))
