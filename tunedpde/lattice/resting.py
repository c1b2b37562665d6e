"""Where a population of fixed size comes to rest on a network of several parts."""

from __future__ import annotations

import numpy as np

from tunedpde.errors import InputError
from tunedpde.model.network import Network
from tunedpde.steady.networks.thresholds import Thresholds
from tunedpde.validate import Floats


def resting_network(network: Network, start: Floats | None) -> tuple[Network, np.ndarray]:
    """A network whose leading mode is simple, and is what an infinite population tends to.

    That lives on the part that grows fastest, of those that the `start` leads to, and on all
    downstream of it. The other sites are empty by then, and are made sinks. Also returned is
    which sites are not.
    """
    thresholds = Thresholds(network)
    if (parts := thresholds.parts).count == 1:
        return network, np.ones(network.sites, bool)
    begun = np.ones(parts.count, bool) if start is None else parts.largest(start) > 0
    leaders = np.isin(np.arange(parts.count), thresholds.leaders(begun | parts.downstream(begun)))
    # Of parts that grow alike, one that is fed by another outgrows it.
    last = np.flatnonzero(leaders & ~parts.upstream(leaders))
    if last.size > 1 and start is None:
        raise InputError(
            f"{thresholds.named(last)} could each hold the population; give a start, or "
            + thresholds.remedy(last[-1])
        )
    holder = parts.only(last[-1])
    is_held = (holder | parts.downstream(holder))[parts.of_site]
    growth, leaving = network.growth[is_held], network.rates.sum(axis=1).max()
    sink = growth.min() - (2 * leaving + np.ptp(network.growth) or 1.0)
    return Network(rates=network.rates, growth=np.where(is_held, network.growth, sink)), is_held
