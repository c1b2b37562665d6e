"""The simulations behind the figures. `make.py` writes them."""

from pathlib import Path

import tunedpde


def load(name):
    return tunedpde.load(Path(__file__).with_name(name))
