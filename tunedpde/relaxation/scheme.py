"""The step in time: an L-stable scheme of order 8 that needs one real factorization.

With w = 1/(1 − γz), the generating function of the Laguerre polynomials gives

    e^z = w Σ_k L_k(1/γ) (1 − w)^k.

For z = hA, w is a backward Euler step of length γh. Eight terms are exact to order 8 where
L_8(1/γ) = 0, and the fourth of these roots makes the sum L-stable (Hairer and Wanner, Solving
Ordinary Differential Equations II, section IV.6).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial, laguerre

from tunedpde.validate import Floats

ORDER = 8
GAMMA = 1 / float(laguerre.laggauss(ORDER)[0][3])
_SERIES = laguerre.lagvander(1 / GAMMA, ORDER - 1)[0]


def step(backward_euler: Callable[[Floats], Floats], values: Floats) -> Floats:
    """One step, given the map w."""
    term = total = backward_euler(values)
    for coefficient in _SERIES[1:]:
        term = term - backward_euler(term)
        total = total + coefficient * term
    return total


def tableau() -> Floats:
    """The same step as a Butcher tableau: seven backward Euler stages, and one that sums them."""
    stages = np.tril(np.full((ORDER, ORDER), GAMMA))
    stages[-1, :-1] = Polynomial(-GAMMA * _SERIES[1:])(Polynomial([1, -1])).coef
    return np.pad(stages, ((1, 0), (1, 0)))  # stage 0 is the start of the step
