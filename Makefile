PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
FIGURES := $(filter-out figures/common.py,$(wildcard figures/*.py))
BENCHMARKS := $(filter-out benchmarks/common.py,$(wildcard benchmarks/*.py))
# pip does this for a wheel, but not for an editable install.
BYTECODE := $(BIN)/python -m compileall -q tunedpde spectra
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: boundary test test-thorough check docs figures figure-data bench test-install test-lowest

boundary: .venv/base
	@mkdir -p results
	$(BIN)/tunedpde boundary --out results/boundary.csv --plot results/boundary.png
	@echo "Wrote results/boundary.csv and results/boundary.png"

test: .venv/full
	$(PYTEST) -m 'not thorough'

test-thorough: .venv/full
	$(PYTEST) -m thorough

check: .venv/full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/full
	$(BIN)/mkdocs build --strict

# `make figures PDF=1` also writes PDFs.
figures: .venv/base
	@for script in $(FIGURES); do echo $$script; $(ONE_THREAD) $(BIN)/python $$script $(if $(PDF),--pdf) || exit 1; done

figure-data: .venv/base
	@for script in figures/data/make*.py; do echo $$script; $(BIN)/python $$script || exit 1; done

bench: .venv/full
	@for script in $(BENCHMARKS); do echo "== $$script"; $(ONE_THREAD) $(BIN)/python $$script || exit 1; done

test-install:
	PYTHON=$(PYTHON) bash scripts/test-install.sh

test-lowest: .venv/full
	PYTHON=$(PYTHON) bash scripts/test-lowest.sh

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "tunedpde needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing tunedpde into .venv"
	$(PIP) --editable .
	$(BYTECODE)
	@touch $@

.venv/full: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing tunedpde, the test tools and Dedalus into .venv."
	@echo "Dedalus is compiled (a few minutes) against the system's MPI and FFTW, which are installed if missing."
	bash scripts/system-libraries.sh
	CC=mpicc $(PIP) --editable '.[dev,dask,dedalus,raster]'
	$(BYTECODE)
	@touch $@ .venv/base
