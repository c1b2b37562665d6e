"""The tuned model of a finite population at a windy oasis, or in any other landscape."""

from tunedpde import closed_form, plot
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.io.model_file import read_model
from tunedpde.io.network_file import read_network
from tunedpde.io.store import load, save
from tunedpde.io.table_file import read_table
from tunedpde.landscapes import Box, Function, Linear, Point, Table
from tunedpde.model import Jumps, Model, oasis
from tunedpde.network import Network
from tunedpde.steady.api import steady_state, steady_states
from tunedpde.steady.boundary import PhaseBoundary, critical_wind, phase_boundary
from tunedpde.steady.state import SteadyState
from tunedpde.steady.sweep import Sweep, sweep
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
    "PhaseBoundary",
    "Point",
    "SteadyState",
    "Sweep",
    "Table",
    "__version__",
    "closed_form",
    "critical_wind",
    "load",
    "oasis",
    "phase_boundary",
    "plot",
    "read_model",
    "read_network",
    "read_table",
    "save",
    "steady_state",
    "steady_states",
    "sweep",
]
