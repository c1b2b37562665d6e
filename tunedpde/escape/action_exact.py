"""The two models whose least action is known in closed form, each with that action."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from tunedpde.model import Model
from tunedpde.model.network import Network


def two_types(advantage: float, loss: float, level: float = 0.0) -> tuple[Model, float]:
    """The better type has the `advantage` s, and turns into the other at the rate U, the `loss`.

    S = ∫ (s − U/(1 − x)) dx from the level to the rest at 1 − U/s.
    """
    pair = Network(rates=[[0, loss], [0, 0]], growth=[advantage, 0])
    fall = (1 - level) * (advantage - loss)
    return Model(network=pair), float(fall - loss * np.log1p(fall / loss))


def wright(growth: ArrayLike, arrivals: ArrayLike, level: float) -> tuple[Model, float]:
    """Every site sends the same rate m_j, its `arrivals`, to site j.

    The density is Wright's, and S is the least rise of −Σ g_i x_i − Σ m_i ln x_i.
    """
    g, m = np.asarray(growth, dtype=float), np.asarray(arrivals, dtype=float)

    def best(first: int, total: float) -> np.ndarray:
        """x_i = m_i/(μ − g_i) on the sites from the `first` on, with μ such that they add up."""
        below, rates = g[first:].max() - g[first:], m[first:]
        bounds = np.log([rates.min() / total / 2, 2 * rates.sum() / total])
        root = scipy.optimize.brentq(
            lambda log: np.sum(rates / (np.exp(log) + below)) - total, *bounds, xtol=1e-14
        )
        return rates / (np.exp(root) + below)

    rest = best(0, 1.0)
    end = np.append(level * rest[0], best(1, 1 - level * rest[0]))
    network = Network(rates=np.tile(m, (m.size, 1)), growth=g)
    return Model(network=network), float(g @ (rest - end) + m @ np.log(rest / end))
