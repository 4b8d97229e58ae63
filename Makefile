PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Parts of these are compiled on installing, so a change to them installs again.
BUILT_FROM := pyproject.toml hatch_build.py $(shell find protocol node_agent -name '*.py')
DEV_EXTRAS := dev,ray
BENCH_EXTRAS := dev,bench
PYTEST := $(BIN)/pytest -n 3 --dist loadgroup
export OPENBLAS_NUM_THREADS := 1
# Without bytecode, each process that a test starts would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

define install
@echo "Installing Schatten and its libraries into $(VENV), and compiling its hot path if there is a C compiler."
@echo "This takes a few minutes, and happens again only when that source changes."
$(BIN)/python -m pip install --editable '$(1)'
@touch $@
endef

.PHONY: run test test-all lint bench campaign soak clean

run: $(VENV)/.run
	@$(BIN)/schatten run karate

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow'

test-all: test
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m tests.benchmarks $(ONLY)

campaign: $(VENV)/.run
	$(BIN)/python -m tests.campaign listed --runs 10000
	$(BIN)/python -m tests.campaign mutating --runs 100000

# It needs root. For example: make soak SECONDS=300 SEED=7
soak: $(VENV)/.run
	$(BIN)/python -m tests.soak $(if $(SECONDS),--seconds $(SECONDS)) $(if $(SEED),--seed $(SEED))

clean:
	rm -rf $(VENV) build dist
	find protocol node_agent -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: $(BUILT_FROM) | $(BIN)/python
	$(call install,.)

$(VENV)/.dev: $(BUILT_FROM) | $(BIN)/python
	$(call install,.[$(DEV_EXTRAS)])
	@touch $(VENV)/.run

$(VENV)/.bench: $(BUILT_FROM) | $(BIN)/python
	$(call install,.[$(BENCH_EXTRAS)])
