PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run serve test validate bench libraries openfoam

run: $(VENV)/installed openfoam
	$(BIN)/fem3d reproduce --out results/chapter

serve: $(VENV)/installed-web
	$(BIN)/fem3d serve $(SERVE)

test: $(VENV)/installed-test openfoam
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh ngspice chromium
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m compileall -q fem3d
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

validate: $(VENV)/installed-test openfoam
	$(if $(CASES),,$(BIN)/pytest -q -m long)
	$(if $(CASES),,$(BIN)/python benchmarks/truth.py finer && $(BIN)/python benchmarks/truth.py scikit-fem)
	$(BIN)/python studies/validate_air.py $(CASES)
	$(if $(CASES),,$(BIN)/python studies/validate_quick.py)

bench: $(VENV)/installed .venv-peers/installed
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh calculix-ccx
	$(BIN)/python benchmarks/run.py .venv-peers/bin/python $(BENCH)

libraries:
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh

# Only h = "computed" needs it, so a machine that cannot install it still runs the rest.
openfoam:
	@PYTHON=$(PYTHON) bash scripts/system-libraries.sh openfoam

$(VENV)/installed: pyproject.toml | libraries
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-web: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[web]'
	touch $@

$(VENV)/installed-test: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@

.venv-peers/installed: benchmarks/requirements.txt | libraries
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	touch $@
