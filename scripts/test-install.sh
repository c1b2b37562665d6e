#!/usr/bin/env bash
# Installs the committed project outside the checkout and without extras: from a wheel, then from
# a git URL. Runs the main job from each, and the checks from the wheel.
set -euo pipefail

checkout=$(git rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv env
pip() { env/bin/python -m pip --quiet --disable-pip-version-check "$@"; }

pip wheel --no-deps --wheel-dir wheels "$checkout"
pip install --constraint "$checkout/constraints.txt" wheels/*.whl
env/bin/tunedpde boundary --out from-wheel.csv --plot from-wheel.png >/dev/null
env/bin/tunedpde verify
env/bin/python -c 'from importlib.resources import files
assert all(files(name).joinpath("py.typed").is_file() for name in ("tunedpde", "spectra"))'

pip uninstall --yes tunedpde
pip install "git+file://$checkout"
env/bin/tunedpde boundary --nu 0,0.5,0.9
