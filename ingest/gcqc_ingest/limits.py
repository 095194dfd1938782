"""How much a file may hold. All are site limits, far above real use; docs/file-format.md lists them."""

from collections.abc import Sequence

from gcqc_core.model.components import boiling_range_c
from gcqc_core.model.messages import BadFileError
from gcqc_core.model.runs import Kind, Run

FILE_MB = 1024  # a year of runs, one every four minutes, takes about 600
TABLE_MB = 200  # that year takes about 100 with a row for each peak
EXPORT_MB = 64  # of a maker's export, with its signals
WORKBOOK_MB = 1024  # unpacked
COLUMNS = 4096
UPLOAD_MB = 200
BLOCK_MB = 4  # of one <measurements>, anything else right below the root, or a line of a table
NESTING = 256  # libxml2's own
PEAKS = 2000
RUNS = 250_000  # in a file, those that cannot be read among them
VALUES = 4_000_000  # peaks and properties in a file, or rows of a table
NAMES = {"analysers": 250, "streams": 500, "reference_gases": 250, "fractions": 200, "properties": 500}  # in a file
CHARACTERS = 10_000
EXPANSION, ALWAYS_UNPACKED_MB = 300, 32  # result files shrink 10 to 50 times


class LimitError(BadFileError):
    """A file that is past a limit. The whole of it is refused at once, and its bytes are not kept."""


def check_count(what: str, count: int, limit: int) -> None:
    """Refuse a file that has more than `limit` of something. `what` completes the key of the message."""
    if count > limit:
        raise LimitError(f"file.too_many_{what}", limit=limit)


def check_variety(runs: Sequence[Run]) -> None:
    """Refuse more of anything that is judged apart than a plant has, as from a mapping with a column mixed up."""
    if len(runs) > 1 or (runs and len(runs[0].peaks) + len(runs[0].properties) > min(NAMES.values())):
        components = {peak.component or "" for run in runs for peak in run.peaks}
        names: dict[str, set[object]] = {
            "analysers": {run.analyser for run in runs},
            "streams": {(run.analyser, run.stream) for run in runs},
            "reference_gases": {run.cylinder for run in runs if run.run_type not in (None, Kind.SAMPLE)},
            "fractions": {name for name in components if boiling_range_c(name)},
            "properties": {(each.name, each.unit, each.method) for run in runs for each in run.properties},
        }
        for what, found in names.items():
            check_count(what, len(found), NAMES[what])


def check_expansion(expanded: int, packed: int) -> None:
    """Refuse an archive or workbook that unpacks to far more than its own size. Both sizes are in bytes."""
    if expanded > max(ALWAYS_UNPACKED_MB * 2**20, EXPANSION * packed):
        raise LimitError("file.expands", size=expanded // 2**20, limit=EXPANSION)
