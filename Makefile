PYTHON ?= python3
UV ?= uv
BIN := .venv/bin

.PHONY: setup run test test-wheel test-cluster lint benchmark example lock

setup: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement envs/requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

run: setup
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

lock:
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file envs/requirements.txt
