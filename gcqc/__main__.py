from gcqc.cli import main

main(prog_name="gcqc")
