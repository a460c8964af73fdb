PYTHON ?= python3
CORES ?= all
CONFIG ?=

BIN := .venv/bin
# Most of the modules that pip would compile are never imported.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
PYTEST := $(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal
# Without bytecode, every one of the workflow's jobs would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE
# Each stamp is remade when its pins change.
BASE := .venv/.base
DEV := .venv/.dev
PEERS := .venv-bench/.peers

.PHONY: run test test-slow test-slurm lint simulation pins
.PHONY: bench bench-default bench-nonlinear bench-acic bench-checks bench-features bench-follow-up bench-codes
.PHONY: bench-sensitivity bench-verdict bench-clinical bench-efficiency

run: $(BASE)
	$(BIN)/dips run "$(or $(CONFIG),config.yaml)" --cores $(CORES)

test: $(DEV)
	$(PYTEST)

test-slow: $(DEV)
	$(PYTEST) -m slow

test-slurm: $(DEV)
	tests/with-slurm.sh $(BIN)/pytest -n 3 --dist worksteal -m slurm tests/workflow/test_slurm.py

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

simulation: $(BASE)
	$(BIN)/snakemake simulation --cores $(CORES) $(if $(CONFIG),--configfile "$(CONFIG)")

bench: $(BASE) $(PEERS)
	.venv-bench/bin/python -m benchmarks.speed $(if $(RHC),--rhc "$(RHC)")
	.venv-bench/bin/python -m benchmarks.code_speed
	$(BIN)/python -m benchmarks.scale

bench-codes: $(BASE)
	$(BIN)/python -m benchmarks.codes

bench-sensitivity: $(BASE)
	$(BIN)/python -m benchmarks.sensitivity

bench-nonlinear: $(PEERS)
	.venv-bench/bin/python -m benchmarks.nonlinear $(if $(SIPP),--sipp "$(SIPP)")

bench-default: $(PEERS)
	.venv-bench/bin/python -m benchmarks.default

bench-acic: $(PEERS)
	.venv-bench/bin/python -m benchmarks.acic $(if $(ACIC),--folder "$(ACIC)")

bench-checks: $(BASE)
	$(BIN)/python -m benchmarks.checks

bench-follow-up: $(BASE)
	$(BIN)/python -m benchmarks.follow_up
	$(BIN)/python -m benchmarks.follow_up_speed
	$(BIN)/python -m benchmarks.follow_up_public

bench-verdict: $(BASE)
	$(BIN)/python -m benchmarks.verdict
	$(BIN)/python -m benchmarks.verdict --designs coded
	$(BIN)/python -m benchmarks.versions

bench-clinical: $(BASE)
	$(BIN)/python -m benchmarks.clinical

bench-efficiency: $(BASE)
	$(BIN)/python -m benchmarks.efficiency

bench-features: $(BASE)
	$(BIN)/python -m benchmarks.features

# Needs uv. Pins are plain name==version lines.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
pins:
	$(COMPILE) -o envs/requirements.txt
	$(COMPILE) --extra dev -c envs/requirements.txt -o envs/requirements-dev.txt
	$(COMPILE) --extra bench -o envs/requirements-bench.txt

$(BASE): envs/requirements.txt pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dips needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) -r envs/requirements.txt
	$(INSTALL) --no-deps --editable .
	touch $@

$(DEV): $(BASE) envs/requirements-dev.txt
	$(INSTALL) -r envs/requirements-dev.txt
	touch $@

# Apart, because the peers hold some packages back.
$(PEERS): envs/requirements-bench.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet -r envs/requirements-bench.txt
	touch $@
