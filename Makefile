PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark

demo: $(VENV)/installed-plot
	mkdir -p demo
	$(BIN)/python examples/simulate.py > demo/simulated.csv
	$(BIN)/shapeqp fit demo/simulated.csv --x strain --y slow fast --increasing --ordered \
		--output demo/fit.csv --plot demo/fit.png
	@echo "The curves are in demo/fit.csv, and their picture in demo/fit.png."

test: $(VENV)/installed-dev
	$(BIN)/pytest -q

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
