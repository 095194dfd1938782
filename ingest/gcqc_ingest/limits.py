"""How much a file may hold. All are site limits, far above real use; docs/file-format.md lists them."""

from gcqc_core.model.messages import BadFileError

FILE_MB = 1024  # a year of runs, one every four minutes, takes about 600
TABLE_MB = 200  # that year takes about 100 with a row for each peak
WORKBOOK_MB = 1024  # unpacked
COLUMNS = 4096
UPLOAD_MB = 200
BLOCK_MB = 4  # of one <measurements>, anything else right below the root, or a line of a table
NESTING = 256  # libxml2's own
PEAKS = 2000
CHARACTERS = 10_000
EXPANSION, ALWAYS_UNPACKED_MB = 300, 32  # result files shrink 10 to 50 times


class LimitError(BadFileError):
    """The whole file is refused at once, and its bytes are not kept."""


def check_expansion(expanded: int, packed: int) -> None:
    if expanded > max(ALWAYS_UNPACKED_MB * 2**20, EXPANSION * packed):
        raise LimitError("file.expands", size=expanded // 2**20, limit=EXPANSION)
