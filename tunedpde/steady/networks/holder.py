"""The state of a network in several parts, of which one holds the population.

The ancestors live in the holder alone, which is solved as a network whose emigrants are lost. From
it follow c downstream, where u is 0, and u upstream, where c is 0. Both are 0 on all other parts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tunedpde.discrete.cascade import Cascade, Fed
from tunedpde.discrete.parts import Parts
from tunedpde.steady.grid import Sample, log_sum
from tunedpde.steady.networks.sites import UNDERFLOW, Held, Sites
from tunedpde.steady.newton import Anchor, Weight
from tunedpde.validate import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sample(Held):
    """Its arrays are those of the holder. The curve of states does not need u upstream."""

    below: Fed
    above: Fed | None = None


class Holder(Sites):
    def __init__(self, parts: Parts, part: int, tolerance: float) -> None:
        super().__init__(*parts.alone(part), tolerance)
        self.parts, self.part = parts, part
        self._below = Cascade(parts, part, upstream=False)

    @cached_property
    def _above(self) -> Cascade:
        return Cascade(self.parts, self.part, upstream=True)

    def sample(self, weight: Weight, anchor: Anchor | None) -> Sample:
        own = self.density(weight)
        log_c = own.log_ancestry - weight.log_u
        below = self._below.solve(log_c, weight.death, self.tolerance / 300)
        log_population, errors = log_sum(below.logs), self._errors(below, own.worst_error, weight)
        density = own._replace(
            log_c=self._everywhere(self._below, below).take,
            log_population=log_population,
            error=max(own.error, float(np.exp(below.logs - log_population) @ errors)),
            worst_error=max(own.worst_error, _worst(below, errors, log_population)),
        )
        return _Sample(self, weight, density, anchor=anchor, below=below)

    def completed(self, sample: Sample) -> Sample:
        assert isinstance(sample, _Sample)
        if sample.above is not None:
            return sample
        weight, density = sample.weight, sample.density
        above = self._above.solve(weight.log_u, weight.death, self.tolerance / 300)
        errors = self._errors(above, weight.error, weight)
        density = density._replace(
            log_u=self._everywhere(self._above, above).take,
            worst_error=max(density.worst_error, _worst(above, errors)),
        )
        return replace(sample, density=density, above=above)

    def slopes(self, sample: Sample) -> tuple[float, float]:
        assert isinstance(sample, _Sample)
        of_c, worst = self.change_of_c(sample)
        weight, below, above = sample.weight, sample.below, sample.above
        of_c = below.response(of_c, weight.descent)
        worst = max(worst, _worst(below, of_c, sample.log_population))
        if above is not None:
            worst = max(worst, _worst(above, above.response(weight.tangent, weight.descent)))
        return float(np.exp(below.logs - sample.log_population) @ of_c), worst

    def ambiguity(self, sample: Sample, doubt: Floats) -> float:
        assert isinstance(sample, _Sample) and sample.above is not None
        own, below, above = super().ambiguity(sample, doubt), sample.below, sample.above
        return max(
            _worst(below, below.response(own, doubt[self._below.sites]), sample.log_population),
            _worst(above, above.response(own, doubt[self._above.sites])),
            own,
        )

    def own(self, values: Floats) -> Floats:
        return values[self.parts.sites(self.part)]

    def _errors(self, fed: Fed, given: Floats | float, weight: Weight) -> Floats:
        return fed.error + np.abs(fed.response(given, weight.death_error))

    def _everywhere(self, cascade: Cascade, fed: Fed) -> Floats:
        logs = np.full(self.parts.of_site.size, -np.inf)
        logs[cascade.sites] = fed.logs
        return logs


def _worst(fed: Fed, values: Floats, log_total: float = 0.0) -> float:
    """The largest in size, at the sites that do not underflow."""
    return float(np.abs(values)[fed.logs > UNDERFLOW + min(log_total, 0)].max(initial=0))
