PYTHON ?= python3
UV ?= uv
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-deps
# Python starts several times faster from bytecode. This uses every core and skips the libraries'
# own tests, where pip would do neither.
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib src || true
LOCK := $(UV) pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate --quiet

.PHONY: setup run test test-wheel test-cluster lint benchmark example settings lock

# Everything: what a run needs, and the tools for tests and linting.
setup: .venv/.installed-dev

# Its last step compiles the forest, which the first run would otherwise do.
.venv/.installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11, 3.12 or 3.13 is needed: make PYTHON=python3.13")'
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 14) or print("Python 3.11 to 3.13 is supported. A newer one needs a C compiler, and is untested.")'
	@echo "Installing into .venv, once."
	@$(PYTHON) -m venv .venv
	@$(INSTALL) --no-compile --requirement envs/requirements.txt
	@$(INSTALL) --editable .
	@$(COMPILE)
	@$(BIN)/python -c 'from translate_cohorts.method.weights.classifiers import preload; \
		from translate_cohorts.settings.model import ClassifierSettings; preload(ClassifierSettings())'
	@touch $@

.venv/.installed-dev: .venv/.installed envs/requirements-dev.txt
	@echo "Adding the tools for tests and linting to .venv, once."
	@$(INSTALL) --no-compile --requirement envs/requirements-dev.txt
	@$(COMPILE)
	@touch $@

run: .venv/.installed
	$(BIN)/translate-cohorts run $(ARGS)

test: setup
	$(BIN)/pytest --numprocesses auto $(ARGS)

# Builds the wheel and runs a study from it, in a new environment.
test-wheel: setup
	$(BIN)/pytest -m wheel tests/end_to_end $(ARGS)

# Starts a one-node SLURM on loopback. Needs root, slurm-wlm and munge.
test-cluster: setup
	$(BIN)/pytest -m cluster tests/end_to_end $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

benchmark: setup
	$(BIN)/python benchmarks/run.py $(ARGS)

example: setup
	$(BIN)/python scripts/refresh_example.py

# Writes the schema and the tables of docs/config.md from settings/model.py.
settings: .venv/.installed
	$(BIN)/python scripts/describe_settings.py

lock:
	$(LOCK) --all-extras --output-file envs/requirements-dev.txt
	$(LOCK) --constraint envs/requirements-dev.txt --output-file envs/requirements.txt
