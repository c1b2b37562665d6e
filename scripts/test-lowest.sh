#!/usr/bin/env bash
# Runs the tests with every dependency at the lowest version that pyproject.toml allows.
set -euo pipefail

"${PYTHON:-python3}" -m venv .venv-lowest
sed -nE 's/.*"([a-z0-9-]+)>=([0-9.]+)[,"].*/\1==\2/p' pyproject.toml >.venv-lowest/lowest.txt
CC=mpicc .venv-lowest/bin/pip install --quiet --constraint .venv-lowest/lowest.txt \
  --editable '.[dev,dask,dedalus,raster]'
.venv-lowest/bin/python -m compileall -q tunedpde spectra
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -m 'not thorough' \
  --numprocesses auto --maxprocesses 4 --dist worksteal
