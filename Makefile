PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-all lint docs

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

# These run alone, on BLAS's own threads, as users' programs do. The others run side by side, where
# a pool in each process would stall the rest, so they keep to one thread.
THREADED := tests/test_blas_threads.py tests/test_process.py tests/linalg \
	tests/discretisation/patches/test_executors.py

# `test` leaves out those that are marked slow, and `test-slow` runs them.
test: MARK := not slow
test-slow: MARK := slow
test test-slow: $(VENV)/.test
	env -u OPENBLAS_NUM_THREADS -u OMP_NUM_THREADS $(BIN)/python -m pytest -q -m "$(MARK)" $(THREADED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -m "$(MARK)" -n auto --maxprocesses 4 \
		--dist worksteal $(addprefix --ignore=,$(THREADED))

test-all: test test-slow

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
