PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmark detection

demo: .venv/installed
	$(BIN)/gcqc demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-dev
	$(BIN)/python benchmarks/fleet.py
	$(BIN)/python benchmarks/latency.py
	$(BIN)/python benchmarks/large_site.py
	$(BIN)/python benchmarks/large_files.py --year
	$(BIN)/python benchmarks/kills.py

detection: .venv/installed-dev
	$(if $(FEED),$(BIN)/python benchmarks/detection_real.py $(FEED))
	$(BIN)/python benchmarks/detection_simulated.py
	$(BIN)/python benchmarks/recalculation.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "gcqc needs Python 3.11 or later. Name one: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check --editable '.[dev,spark]'
	touch $@ .venv/installed
