PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILE := $(BIN)/python -c 'from models.transient import warm_up; warm_up()'
# The tests that start no server and no other process, less the long runs of the engine.
QUICK := models tests/models tests/twin/alarms/test_*.py tests/twin/site tests/twin/messages tests/connectors/tables \
	tests/connectors/recording tests/twin/engine/test_stages.py tests/twin/engine/test_limits.py

.PHONY: demo test quick lint install

demo: $(VENV)/.runtime
	$(BIN)/pipetwin demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 $(ARGS)

quick: $(VENV)/.dev
	$(BIN)/pytest -n 2 $(QUICK) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

install: $(VENV)/.runtime

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	$(COMPILE)
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	$(COMPILE)
	touch $@ $(VENV)/.runtime
