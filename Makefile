PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Parts of these are compiled on installing, so a change to them installs again.
BUILT_FROM := pyproject.toml hatch_build.py $(wildcard protocol/*.py node_agent/*.py node_agent/core/*.py)
export OPENBLAS_NUM_THREADS := 1

.PHONY: run test lint bench campaign clean

run: $(VENV)/.run
	@$(BIN)/schatten run karate

test: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m tests.benchmarks $(ONLY)

campaign: $(VENV)/.run
	$(BIN)/python -m tests.campaign --runs 10000

clean:
	rm -rf $(VENV) build dist
	find protocol node_agent -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

$(VENV)/.dev: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[dev,fdla,ray]'
	@touch $@ $(VENV)/.run

$(VENV)/.bench: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[dev,bench]'
	@touch $@
