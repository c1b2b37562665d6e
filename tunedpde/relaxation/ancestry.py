"""L − 2u on a network, without a subtraction.

The ancestry uc follows a Markov chain with the rates R_ij u_j / u_i. So the diagonal of L − 2u is
minus the sum of these, and no growth rate or death rate is needed. As g − r − 2u − ΣR it would
be mostly rounding on a peak, and that false growth would outrun a slow exchange between peaks.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy

from tunedpde.discrete.generator import of_network
from tunedpde.discrete.linear import EPSILON
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

DEEPEST = math.log(1e-280)  # below this, ratios of u are not to be had
NEGLIGIBLE = 1e-18


class Ancestry:
    """∂t c = Rᵀc − `leaving` c, which keeps `weights @ c`."""

    def __init__(self, state: SteadyState) -> None:
        self.generator = of_network(state.model)
        log_u = state.log_u()
        self.deep = ~(log_u > DEEPEST + max(log_u.max(), 0))
        self.weights = np.exp(log_u - log_u.max())
        rates = self.generator.rates
        # The extra digits, where the machine has them, serve to correct implicit steps.
        weights = self.weights.astype(np.longdouble)
        self.precise_leaving = np.divide(
            rates @ weights,
            weights,
            out=np.maximum(-self.generator.diagonal, 0).astype(np.longdouble),
            where=~self.deep,
        )
        self.leaving = self.precise_leaving.astype(float)
        self.fastest = float(max(self.leaving.max(), 1e-300))
        self.arrivals = rates.T.tocsr()
        stay = scipy.sparse.diags_array(1 - self.leaving / self.fastest)
        self.jump = (self.arrivals / self.fastest + stay).tocsr()
        # The relative error of the rates. ln u is rounded too.
        self.error = state.error + EPSILON * float(4 + np.abs(log_u[~self.deep]).max())

    def uniformized(self, values: Floats, time: float | Floats) -> Floats:
        """e^(tA) values = Σ_k Poisson(k; qt) (1 + A/q)^k values, for qt up to some hundreds.

        No term is negative, and the sum goes on until every entry has all its digits.
        A matrix of values may have a time for each column.
        """
        mean = self.fastest * time
        weight, term = np.exp(-mean), values
        total, most = weight * term, float(np.max(mean))
        fewest = most + 9 * math.sqrt(most)  # terms, after which the weights are negligible
        for k in itertools.count(1):
            weight, term = weight * mean / k, self.jump @ term
            share = weight * term
            total += share
            if k > fewest and not np.any(np.abs(share) > NEGLIGIBLE * np.abs(total)):
                break
        return total
