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
FLOORS := .venv-floors/.floors
PEERS := .venv-bench/.peers

.PHONY: run test test-slow test-slurm test-conda test-floors lint simulation pins
.PHONY: bench bench-default bench-nonlinear bench-acic bench-checks bench-features bench-follow-up bench-codes
.PHONY: bench-sensitivity bench-verdict bench-clinical bench-efficiency bench-cohort bench-cores
.PHONY: bench-chart-review

run: $(BASE)
	$(BIN)/dips run "$(or $(CONFIG),config.yaml)" --cores $(CORES)

test: $(DEV)
	$(PYTEST)

test-slow: $(DEV)
	$(PYTEST) -m slow

test-slurm: $(DEV)
	tests/with-slurm.sh $(BIN)/pytest -n 3 --dist worksteal -m slurm tests/docs/test_guides.py tests/workflow/test_slurm.py

test-conda: $(DEV)
	$(BIN)/pytest -m conda tests/workflow/test_conda.py

# Every reader, the released numbers, a whole run, and what older versions got wrong.
FLOOR_TESTS := \
	tests/extract/test_other_formats.py \
	tests/extract/test_awkward_files.py \
	tests/extract/test_text_files.py \
	tests/extract/cohort/test_rules.py::test_irregular_records_are_counted \
	tests/extract/test_times.py::test_local_midnights_are_whole_days_apart \
	tests/compatibility/test_format_1.py::test_a_released_config_gives_its_released_numbers[default] \
	tests/compatibility/test_format_2.py::test_the_ensemble_gives_its_released_numbers_as_nearly_as_processors_agree \
	tests/outputs/test_folder.py::test_a_file_system_without_flock_is_still_locked \
	tests/outputs/test_report.py::test_the_page_is_self_contained_and_holds_no_ids_or_markup \
	tests/cli/test_terminal.py::test_a_run_prints_its_progress_then_the_answer
# The newest pyparsing warns about the oldest Matplotlib.
test-floors: $(FLOORS)
	.venv-floors/bin/pytest -W ignore::DeprecationWarning $(FLOOR_TESTS)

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

bench-cores: $(BASE)
	$(BIN)/python -m benchmarks.cores

bench-chart-review: $(BASE)
	$(BIN)/python -m benchmarks.chart_review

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

bench-cohort: $(DEV)
	$(BIN)/python -m benchmarks.cohort
	$(BIN)/python -m benchmarks.cohort_truth

bench-features: $(BASE)
	$(BIN)/python -m benchmarks.features
	$(BIN)/python -m benchmarks.subgroups

# Needs uv. Pins are plain name==version lines.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
pins:
	$(COMPILE) -o envs/requirements.txt
	$(COMPILE) --extra dev -c envs/requirements.txt -o envs/requirements-dev.txt
	$(COMPILE) --extra bench -o envs/requirements-bench.txt
	$(COMPILE) --resolution lowest-direct | $(COMPILE) --extra test -c - -o envs/requirements-floors.txt
	{ sed '/- pip:/q' envs/environment.yaml; sed 's/^/      - /' envs/requirements.txt; } > envs/environment.new
	mv envs/environment.new envs/environment.yaml

$(BASE): envs/requirements.txt pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dips needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) -r envs/requirements.txt
	$(INSTALL) --no-deps --editable .
	touch $@

$(DEV): $(BASE) envs/requirements-dev.txt
	$(INSTALL) -r envs/requirements-dev.txt
	touch $@

$(FLOORS): envs/requirements-floors.txt
	$(PYTHON) -m venv --clear .venv-floors
	.venv-floors/bin/python -m pip install --quiet --no-compile -r envs/requirements-floors.txt
	.venv-floors/bin/python -m pip install --quiet --no-deps --editable .
	touch $@

# Apart, because the peers hold some packages back.
$(PEERS): envs/requirements-bench.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet -r envs/requirements-bench.txt
	touch $@
