PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint compiled bench faults soak fuzz fuzz_kernels limits arm

demo: $(VENV)/has-demo
	$(BIN)/forewave demo $(ARGS)

test: lint compiled
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

compiled: | $(BIN)/python
	$(BIN)/python edge/forewave/compiled/build.py

bench: $(VENV)/has-all compiled
	$(BIN)/python tools/benchmark.py $(ARGS)

faults fuzz fuzz_kernels limits arm: $(VENV)/has-dev
	$(BIN)/python -m tools.$@ $(ARGS)

soak: $(VENV)/has-dev
	$(BIN)/python -m tools.soak station
	$(BIN)/python -m tools.soak network

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Forewave needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
