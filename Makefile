PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
	--constraint requirements.lock

.PHONY: demo setup test lint bench lock

# The examples hold bad records on purpose. Rejected rows do not fail a run.
demo: .venv/core-installed
	$(BIN)/epochshift run --config examples/epochshift.toml
	$(BIN)/epochshift report --config examples/epochshift.toml

setup: .venv/all-installed

# A third process fills the time that the tests of servers spend waiting.
test: setup
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m benchmarks.speed

# uv.lock records registry addresses, so only its export is kept.
lock: $(BIN)/uv
	$(BIN)/uv export --quiet --all-extras --no-emit-project --no-hashes --no-header \
		--no-annotate --output-file requirements.lock
	rm uv.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/core-installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

.venv/all-installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable ".[airflow,celery,postgres]" --group dev
	touch $@ .venv/core-installed
