"""L − 2u on a network, without a subtraction.

The ancestry uc follows a Markov chain with the rates R_ij u_j / u_i. So the diagonal of L − 2u is
minus the sum of these, and no growth rate or death rate is needed. As g − r − 2u − ΣR it would
be mostly rounding on a peak, and that false growth would outrun a slow exchange between peaks.
"""

from __future__ import annotations

import copy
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
        self.generator = generator = of_network(state.model)
        log_u, u = state.log_u(), state.u()
        crowding = state.model.variance * u
        self.barren = log_u == -np.inf  # no ancestors are to come from there
        self.deep = ~(log_u > DEEPEST + max(log_u.max(), 0))
        self.weights = np.exp(log_u - log_u.max())
        # Where u is no guide the death rate is needed, and more precisely than its float gives it.
        shares, flows = (
            np.exp(log_u + state.log_c()),
            generator.rates.data * generator.differences(u),
        )
        drift = state.c() @ generator.row_sums(flows) + shares @ (generator.net - crowding)
        # The extra digits, where the machine has them, serve to correct implicit steps.
        weights = self.weights.astype(np.longdouble)
        self.arrivals = generator.rates.T.tocsr()
        # A jump must not multiply the population by more than floats can follow for long.
        self._into_barren = float((generator.rates @ self.barren).max())
        self._leave_at(
            np.divide(
                generator.rates @ weights,
                weights,
                out=np.maximum(drift - generator.diagonal, 0).astype(np.longdouble),
                where=~self.deep,
            )
        )
        # The relative error of the rates. ln u is rounded too.
        self.error = state.error + EPSILON * float(4 + np.abs(log_u[~self.deep]).max())
        sizes = self.fastest + shares @ (np.abs(generator.net) + generator.leaving)
        self._false_growth = 8 * EPSILON * sizes + 2 * state.error * (shares @ crowding)

    def nudged(self) -> Ancestry:
        """With as much false growth on the barren sites as errors can cause. ∫uc cannot show it."""
        other = copy.copy(self)
        other._leave_at(self.precise_leaving - self._false_growth * self.barren)
        return other

    def _leave_at(self, rates: Floats) -> None:
        self.precise_leaving, self.leaving = rates, rates.astype(float)
        self.fastest = float(max(self.leaving.max(), self._into_barren, 1e-300))
        stay = scipy.sparse.diags_array(1 - self.leaving / self.fastest)
        self.jump = (self.arrivals / self.fastest + stay).tocsr()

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
