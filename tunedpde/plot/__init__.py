"""Pictures of results. Each function draws on the `Axes` `ax`, or a new one, and returns it."""

from tunedpde.plot.actions import least_actions, way_out
from tunedpde.plot.escapes import escape_histogram, escape_times
from tunedpde.plot.evolution import decay, densities, space_time
from tunedpde.plot.look import style
from tunedpde.plot.networks import sites
from tunedpde.plot.passages import passage_times
from tunedpde.plot.simulations import centre_trace, simulated_death, simulated_profile, snapshots
from tunedpde.plot.steady import boundary, populations, profiles
from tunedpde.plot.thresholds import sensitivity

__all__ = [
    "boundary",
    "centre_trace",
    "decay",
    "densities",
    "escape_histogram",
    "escape_times",
    "least_actions",
    "passage_times",
    "populations",
    "profiles",
    "sensitivity",
    "simulated_death",
    "simulated_profile",
    "sites",
    "snapshots",
    "space_time",
    "style",
    "way_out",
]
