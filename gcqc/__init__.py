"""gcqc: a quality-control monitor for natural-gas chromatographs."""

from gcqc_core import __version__

__all__ = ["__version__"]
