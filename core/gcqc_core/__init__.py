"""The heart of gcqc: what a run is, how it is judged and where it is kept."""

__version__ = "0.2.0.dev1"
