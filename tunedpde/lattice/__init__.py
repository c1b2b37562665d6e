"""The Poisson lattice simulator.

A model becomes a `Habitat` and then a `Plan`; `ensemble` runs its replicas through the `kernel`;
`simulation` turns their sums into results.
"""

from tunedpde.lattice.results import Simulation, Simulations
from tunedpde.lattice.simulation import simulate
from tunedpde.lattice.sizing import lattice_model

__all__ = ["Simulation", "Simulations", "lattice_model", "simulate"]
