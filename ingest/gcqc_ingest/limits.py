"""How much a file may hold. All are site limits, far above real use; docs/file-format.md lists them."""

from gcqc_core.model.messages import BadFileError

FILE_MB = 1024  # a year of runs, one every four minutes, takes about 600
UPLOAD_MB = 200
BLOCK_MB = 4  # of one <measurements>, or anything else right below the root
NESTING = 256  # libxml2's own
PEAKS = 2000
CHARACTERS = 10_000
EXPANSION, ALWAYS_UNPACKED_MB = 300, 32  # result files shrink 10 to 50 times


class LimitError(BadFileError):
    """The whole file is refused at once, and its bytes are not kept."""
