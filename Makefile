# Each target installs what it needs into .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint package paper benchmark

run: .venv/has-plot
	$(BIN)/tbank build workflows/standard.toml -o standard.zarr
	$(BIN)/tbank verify standard.zarr

test: .venv/has-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

package:
	PYTHON=$(PYTHON) bash .ci/check-package

paper: .venv/has-plot
	$(BIN)/python workflows/paper_tables.py

benchmark: .venv/has-peers
	$(BIN)/python benchmarks/compare.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"tbank-dask needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
