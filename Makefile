# Each target installs what it needs into .venv, or for SGNL into .venv-sgnl.
PYTHON ?= python3
BIN := .venv/bin
SGNL_VENV ?= .venv-sgnl
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check

.PHONY: run test lint package paper benchmark sgnl

run: .venv/has-plot
	$(BIN)/tbank build workflows/binary_black_holes.toml -o binary_black_holes.zarr
	$(BIN)/tbank verify binary_black_holes.zarr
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
	$(BIN)/python -m benchmarks $(or $(ARGS),jobs)

# SGNL needs PyTorch, which takes several GB, so it has an environment of its own.
sgnl: $(SGNL_VENV)/has-sgnl
	$(SGNL_VENV)/bin/python workflows/sgnl_slice.py

$(SGNL_VENV)/has-sgnl: pyproject.toml
	$(PYTHON) -m venv $(SGNL_VENV)
	$(SGNL_VENV)/bin/pip install --quiet --disable-pip-version-check --editable . "sgnl>=0.2.2,<0.3"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"tbank-dask needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable ".[$*]"
	@touch $@

# s3fs lags behind the newest botocore. Left to find a boto3 that fits, pip tries them all in turn.
.venv/has-test: .venv/has-boto3
.venv/has-boto3: .venv/has-s3
	$(INSTALL) "boto3==$$($(BIN)/python -c 'import botocore; print(botocore.__version__)')"
	@touch $@
