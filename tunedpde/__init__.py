"""The tuned model of a finite population at a windy oasis, or in any other landscape."""

from tunedpde import closed_form, plot
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.escape.action import EscapeAction, escape_action
from tunedpde.escape.direct import EscapeTimes, escape_times
from tunedpde.escape.passage import PassageTimes, passage_times
from tunedpde.io.genotype_file import read_genotypes
from tunedpde.io.model_file import read_model
from tunedpde.io.network_file import read_network
from tunedpde.io.raster_file import read_raster
from tunedpde.io.store import load, save
from tunedpde.io.table_file import read_table
from tunedpde.lattice import (
    Simulation,
    Simulations,
    lattice_model,
    simulate,
)
from tunedpde.model import Jumps, Model, oasis
from tunedpde.model.genotypes import Genotypes
from tunedpde.model.growth import Box, Function, Linear, Point, Table
from tunedpde.model.network import Network
from tunedpde.model.raster import Raster
from tunedpde.point_oasis.sweeps import Sweep, sweep
from tunedpde.relaxation import Evolution, evolve
from tunedpde.runner import Checkpoint
from tunedpde.steady.api import steady_state, steady_states
from tunedpde.steady.boundary import PhaseBoundary, critical_wind, phase_boundary
from tunedpde.steady.highest import Persistence, persistence
from tunedpde.steady.state import SteadyState
from tunedpde.version import __version__

__all__ = [
    "Box",
    "Checkpoint",
    "ConvergenceError",
    "EscapeAction",
    "EscapeTimes",
    "Evolution",
    "Function",
    "Genotypes",
    "InputError",
    "Jumps",
    "Linear",
    "Model",
    "Network",
    "NoStateError",
    "PassageTimes",
    "Persistence",
    "PhaseBoundary",
    "Point",
    "Raster",
    "Simulation",
    "Simulations",
    "SteadyState",
    "Sweep",
    "Table",
    "__version__",
    "closed_form",
    "critical_wind",
    "escape_action",
    "escape_times",
    "evolve",
    "lattice_model",
    "load",
    "oasis",
    "passage_times",
    "persistence",
    "phase_boundary",
    "plot",
    "read_genotypes",
    "read_model",
    "read_network",
    "read_raster",
    "read_table",
    "save",
    "simulate",
    "steady_state",
    "steady_states",
    "sweep",
]
