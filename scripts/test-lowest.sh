#!/usr/bin/env bash
# Runs the tests with every dependency at the lowest version that pyproject.toml allows.
set -euo pipefail

"${PYTHON:-python3}" -m venv .venv-lowest
sed -nE 's/.*"([a-z0-9-]+)>=([0-9.]+)[,"].*/\1==\2/p' pyproject.toml >.venv-lowest/lowest.txt
CC=mpicc .venv-lowest/bin/pip install --quiet --constraint .venv-lowest/lowest.txt \
  --editable '.[dev,dask,dedalus,raster]'
OMP_NUM_THREADS=1 .venv-lowest/bin/pytest --numprocesses auto --maxprocesses 4
