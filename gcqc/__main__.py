"""The entry point of `python -m gcqc`."""

from gcqc.cli import main

main(prog_name="gcqc")
