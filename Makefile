PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PARALLEL := -q -n auto --dist worksteal
# pip compiles what it installs on one core, and the packages' own tests too.
BYTECODE := -m compileall -qq -j 0 -x '/tests/'

# Each worker has a core, so threads within it would only compete.
test test-all-seeds test-lowest: export OMP_NUM_THREADS = 1
# The tests start many processes, each of which would otherwise compile the package's source again.
test test-all-seeds test-lowest: export PYTHONDONTWRITEBYTECODE =

.PHONY: demo test test-all-seeds test-lowest lint docs pictures benchmark

demo: $(VENV)/installed-plot
	mkdir -p demo
	$(BIN)/python examples/simulate.py > demo/simulated.csv
	$(BIN)/shapeqp fit demo/simulated.csv --x strain --y slow fast --increasing --ordered \
		--output demo/fit.csv --plot demo/fit.png
	@echo "The curves are in demo/fit.csv, and their picture in demo/fit.png."

test: $(VENV)/installed-dev
	$(BIN)/pytest $(PARALLEL)

# The same tests, on all the random problems of which make test tries the first few.
test-all-seeds: $(VENV)/installed-dev
	SHAPEQP_ALL_SEEDS=1 $(BIN)/pytest $(PARALLEL)

# The same tests, in an environment of its own that has each dependency at the lowest version allowed.
test-lowest: $(VENV)-lowest/installed
	$(VENV)-lowest/bin/pytest $(PARALLEL)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	rm -rf site build/doctrees build/pictures
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs site
	@echo "The manual is in site/index.html."

# The site always draws its own; these are for readers of the repository.
pictures: docs
	cp build/pictures/*.png docs/pictures

benchmark: $(VENV)/installed-dev .venv-pygam/installed
	$(BIN)/python -m benchmarks

.venv-pygam/installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "pygam==0.12.*"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	$(BIN)/python $(BYTECODE) $(VENV)/lib || true
	touch $@

$(VENV)-lowest/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	sed -n '/^dependencies/,/^dev/p' $< | grep -o '[a-z-]*\(\[[a-z]*\]\)\?>=[0-9.]*' | sed 's/>=/==/' > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --no-compile --requirement $(@D)/lowest.txt --editable ".[dev]"
	$(@D)/bin/python $(BYTECODE) $(@D)/lib || true
	touch $@
