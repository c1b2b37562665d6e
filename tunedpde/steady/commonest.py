"""The sites of a network that hold most of a population."""

from __future__ import annotations

from typing import Any

import numpy as np

from tunedpde import validate
from tunedpde.model.by_site import site_columns
from tunedpde.model.network import MAX_SITES, Network
from tunedpde.validate import Floats

_TIED_DECIMALS = 9  # of ln c: rounding errors should not order sites that are alike


def commonest_sites(
    network: Network, log_u: Floats, log_c: Floats, population: float, count: int
) -> dict[str, Any]:
    """Columns for the occupied sites with the most individuals, the commonest first."""
    count = validate.integer("count", count, 1, MAX_SITES)
    sites = np.argsort(-np.round(log_c, _TIED_DECIMALS), kind="stable")[:count]
    sites = sites[np.isfinite(log_c[sites])]
    return site_columns(network, sites) | {
        "share": np.exp(log_c[sites]) / population,
        "ancestry": np.exp(log_u[sites] + log_c[sites]),
    }
