"""What an input format is. `reader.py` lists them, and CONTRIBUTING.md says how to add one."""

from abc import ABC, abstractmethod
from typing import ClassVar

from gcqc_core.model.runs import Run
from gcqc_core.settings.schema import Settings
from gcqc_ingest.context import Context


class Format(ABC):
    """Made anew for each set of settings."""

    endings: ClassVar[tuple[str, ...]]  # in lower case

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def goes_by(self, path: str) -> bool:
        """Whether to read a file of this name that is found in a folder."""
        return path.lower().endswith(self.endings)

    def claims(self, path: str, content: bytes) -> bool:
        """Whether a file is in this format. One that a person names or uploads may be called anything."""
        return self.goes_by(path)

    @abstractmethod
    def read(self, content: bytes, context: Context) -> tuple[Run, ...]:
        """At least one run, or a `BadFileError`."""
