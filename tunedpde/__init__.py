"""The tuned model of a finite population at a windy oasis, or in any other landscape."""

from tunedpde import plot
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.io.store import load, save
from tunedpde.landscapes import Box, Function, Linear, Point, Table
from tunedpde.model import Jumps, Model, oasis
from tunedpde.network import Network
from tunedpde.version import __version__

__all__ = [
    "Box",
    "ConvergenceError",
    "Function",
    "InputError",
    "Jumps",
    "Linear",
    "Model",
    "Network",
    "NoStateError",
    "Point",
    "Table",
    "__version__",
    "load",
    "oasis",
    "plot",
    "save",
]
