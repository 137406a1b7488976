# Each target sets up the environment that it needs, in .venv or .venv-lowest.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --editable

.PHONY: demo test lint lowest mutants

demo: $(VENV)/.core
	$(BIN)/apcdensity forecast sample:mesothelioma --horizon 12 --seed 1 --report report.html
	@echo "The report is in report.html"

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -W ignore::DeprecationWarning .ci/test_lowest.py

# Slow, so not part of CI. For a part of it, or on fewer cores: make mutants ONLY='*blend*' WORKERS=1
mutants: $(VENV)/.mutants
	set -f; OMP_NUM_THREADS=1 $(BIN)/python -m tests.mutants $(ONLY)

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.core: pyproject.toml | $(BIN)/uv
	$(INSTALL) .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/uv
	$(INSTALL) '.[dev,bayes,cluster,studies]'
	@touch $@

$(VENV)/.mutants: pyproject.toml | $(BIN)/uv
	$(INSTALL) '.[mutants]'
	@touch $@

# Made anew, since uv would keep a version that is installed. The test tools come last, so that they are the newest.
$(LOWEST)/.installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --editable '.[bayes,cluster]'
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python openpyxl pytest
	@touch $@
