PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests' install compiles nothing, which halves its time. Python keeps the bytecode of what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run serve test pytest lint validate bench libraries openfoam test-programs

run: $(VENV)/installed
	$(BIN)/fem3d reproduce --out results/chapter

serve: $(VENV)/installed-web
	$(BIN)/fem3d serve $(SERVE)

# Two jobs keep two cores busy: the system's installer works beside pip, and the linters beside the first tests.
test:
	@$(MAKE) --no-print-directory -j2 lint pytest

# Every core has a process, so BLAS threads would only wait.
pytest: $(VENV)/installed-test test-programs
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

validate: $(VENV)/installed-test test-programs
	$(if $(CASES),,$(BIN)/pytest -q -m long)
	$(if $(CASES),,$(BIN)/python benchmarks/truth.py finer && $(BIN)/python benchmarks/truth.py scikit-fem)
	$(BIN)/python studies/validate_air.py $(CASES)
	$(if $(CASES),,$(BIN)/python studies/validate_quick.py)

bench: $(VENV)/installed .venv-peers/installed
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh calculix-ccx
	$(BIN)/python benchmarks/run.py .venv-peers/bin/python $(BENCH)

libraries:
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh

# Only h = "computed" needs it.
openfoam:
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh openfoam

test-programs: libraries
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh openfoam ngspice chromium

$(VENV)/installed: pyproject.toml | libraries
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-web: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[web]'
	touch $@

$(VENV)/installed-test: pyproject.toml | libraries
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable '.[test]'
	touch $@ $(VENV)/installed

.venv-peers/installed: benchmarks/requirements.txt | libraries
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	touch $@
