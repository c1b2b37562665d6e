"""The Poisson lattice simulator.

A model becomes a `Habitat` and then a `Plan`; `ensemble` runs its replicas through the `kernel`;
`simulation` and `escape` turn their sums into results.
"""

from tunedpde.lattice.escape import EscapeTimes, escape_times
from tunedpde.lattice.results import Simulation, Simulations
from tunedpde.lattice.simulation import simulate
from tunedpde.lattice.sizing import lattice_model

__all__ = ["EscapeTimes", "Simulation", "Simulations", "escape_times", "lattice_model", "simulate"]
