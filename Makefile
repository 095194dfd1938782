PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv/lowest

.PHONY: demo test test-slow test-all test-lowest lint references screenshots axe wine benchmark detection

demo: .venv/installed
	$(BIN)/gcqc demo

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow

test-all: test test-slow

# All tests, with each dependency at the lower bound that pyproject.toml declares.
test-lowest: $(LOWEST)/installed
	PYTHONPATH="$(CURDIR):$(CURDIR)/core:$(CURDIR)/ingest:$(CURDIR)/outputs:$(CURDIR)/dashboard" \
		$(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 core/gcqc_core/system
	$(BIN)/lint-imports

references: .venv/installed
	$(BIN)/python scripts/make_references.py

screenshots: .venv/installed-dev
	$(BIN)/python scripts/make_screenshots.py

# For the tests of accessibility, which are skipped without it. It needs npm.
axe: | $(BIN)/python
	npm install --prefix .venv --no-save --no-package-lock --no-audit --no-fund axe-core@4.14

# For the tests on Windows' Python, which are skipped without it. It needs wine, micromamba and the MinGW compiler.
wine: | $(BIN)/python
	$(BIN)/python scripts/make_wine_python.py .venv/wine

benchmark: .venv/installed-dev
	$(BIN)/python benchmarks/fleet.py
	$(BIN)/python benchmarks/latency.py
	$(BIN)/python benchmarks/company.py
	$(BIN)/python benchmarks/large_site.py
	$(BIN)/python benchmarks/large_files.py --year
	$(BIN)/python benchmarks/kills.py
	$(BIN)/python benchmarks/faults.py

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

$(LOWEST)/installed: pyproject.toml scripts/lowest_requirements.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_requirements.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --disable-pip-version-check --no-compile --requirement $(LOWEST)/requirements.txt
	touch $@
