"""The result of `evolve`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import display
from tunedpde.model import Model
from tunedpde.model.by_site import with_maps
from tunedpde.relaxation.system import DensityAt
from tunedpde.results import Result
from tunedpde.steady.state import SteadyState, setting_of
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Evolution(Result):
    """A population on its way to the steady `state`. Arrays follow the order of `times`.

    Attributes:
        state: The steady state that is approached.
        times: The times since the start, in generations.
        population: The mean number of individuals at each time.
        c0: The density at x = 0 in individuals per length, or the number at site 0 of a network.
        constraint: ∫uc, which the equation keeps at 1.
        error: A bound on the relative error of the population, and on the errors of c and uc
            relative to their largest values at that time.
        c0_error: The absolute error of `c0`.
        x: A grid that resolves the density, in units of length, or the numbers of the sites.
        backend: Which of "dedalus" and "scipy" answered.
        tolerance: The relative error that was asked for.
        note: Says why SciPy answered in place of Dedalus; it may be empty.

    Examples:
        >>> run = tunedpde.evolve(tunedpde.oasis(rho=0.5), times=[0, 10], centre=8, backend="scipy")
        >>> run.c([0, 8]).round(4)
        array([[  0.    , ...],
               [  3.4398, ...]])
    """

    state: SteadyState
    times: Floats
    population: Floats
    c0: Floats
    constraint: Floats
    error: Floats
    c0_error: Floats
    x: np.ndarray
    backend: str
    tolerance: float
    note: str = ""
    _initial: Mapping[str, Any]
    _profiles: Sequence[DensityAt]

    @property
    def model(self) -> Model:
        """The model of the steady state."""
        return self.state.model

    def c(self, x: ArrayLike | None = None) -> Floats:
        """The density in individuals per length, or per site, with a row for each time.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default:
                `self.x`.
        """
        space = self.model.space
        x = space.wrap(space.places(self.x if x is None else x))
        return np.maximum([profile(x) for profile in self._profiles], 0)

    def columns(self) -> dict[str, Any]:
        names = ("population", "c0", "constraint", "error", "c0_error")
        numbers = {name: getattr(self, name) for name in names}
        return {"t": self.times, **numbers, "backend": [self.backend] * self.times.size}

    def description(self) -> dict[str, Any]:
        return (
            self.model.description()
            | {"initial": dict(self._initial), "steady_population": self.state.population}
            | {"backend": self.backend, "tolerance": self.tolerance}
            | ({"note": self.note} if self.note else {})
        )

    def to_xarray(self) -> xarray.Dataset:
        """The columns over t, the density c over t and x (or site), and u."""
        network = self.model.network
        place = self.model.space.coordinate
        labels = self.x if network is None or network.names is None else list(network.names)
        table = {name: ("t", column) for name, column in self.columns().items()}
        del table["backend"]  # it is an attribute
        profiles = {"c": (("t", place), self.c()), "u": (place, self.state.u(self.x))}
        return with_maps(self._dataset(table | profiles, {place: labels}), network)

    def _view(self) -> display.View:
        def row(i: int) -> display.Cells:
            return {
                "t": display.given(self.times[i]),
                "population": display.relative(self.population[i], self.error[i]),
                "c0": display.bounded(self.c0[i], self.c0_error[i]),
            }

        steady = display.relative(self.state.population, self.state.error)
        facts = {"steady population": steady, "backend": self.backend, "note": self.note}
        return display.View(setting_of(self.state) | facts, self.times.size, row)
