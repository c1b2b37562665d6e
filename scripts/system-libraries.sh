#!/usr/bin/env bash
# Installs MPI and FFTW, against which Dedalus is compiled, unless they are there.
set -euo pipefail

if echo '#include <fftw3-mpi.h>' | mpicc -E -x c - >/dev/null 2>&1; then
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "Install MPI and FFTW with MPI support (Homebrew: open-mpi fftw), so that mpicc" >&2
  echo "finds fftw3-mpi.h, and run this again. See docs/index.md." >&2
  exit 1
fi
packages=(build-essential libopenmpi-dev libfftw3-dev libfftw3-mpi-dev)
as_root=$([ "$(id -u)" = 0 ] || echo sudo)
echo "Running: ${as_root:+sudo }apt-get install ${packages[*]}"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${packages[@]}" >/dev/null
