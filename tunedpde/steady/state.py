"""The result of a steady solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import display
from tunedpde.discrete.scales import span
from tunedpde.discrete.solution import Interval, Profiles
from tunedpde.errors import InputError
from tunedpde.model import Model, given
from tunedpde.model.by_site import with_maps
from tunedpde.point_oasis.phase_plane import to_mpf
from tunedpde.point_oasis.solvers import Rescaled
from tunedpde.results import Report, Result
from tunedpde.steady.commonest import commonest_sites
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

# In a tail the relative error grows with the logarithm. A shown profile keeps this far from that.
_PROFILE_MARGIN, _PROFILE_DIGITS = 10, 6


@dataclass(frozen=True, eq=False, kw_only=True)
class SteadyState(Result):
    """A localized steady state, in the units of its model.

    Attributes:
        model: The model, with the death rate or the speed that was solved for.
        population: The mean number N of individuals.
        u0: The weight u at x = 0, or at site 0 of a network.
        c0: The mean density there, in individuals per length, or per site.
        error: A bound on the relative errors of `population`, `u0` and `c0`, and of a death rate or
            speed that was solved for. Where the zero of growth is arbitrary, a death rate counts
            as at least variance/(2000 N) in this.
        method: The solver that answered.
        note: Says when a method other than the default has answered; otherwise empty.
        digits: The digits that were asked for, or None. With them, `population`, `u0` and `c0` are
            mpmath numbers.

    Examples:
        >>> state = tunedpde.steady_state(tunedpde.oasis(rho=0.3, nu=0.4))
        >>> print(f"{state.c(-50):.6g} {state.log_c(5000):.6g} {state.branch}")
        0.00333065 -2695.02 upper
    """

    model: Model
    population: float
    u0: float
    c0: float
    error: float
    method: str
    note: str = ""
    digits: int | None = None
    _own_error: float
    _profiles: Callable[[Interval], Profiles]
    _rises: Callable[[], bool]
    _from_population: bool = False  # whether the death rate or the speed was solved for
    _latest: list[Profiles] = field(default_factory=list)

    @property
    def death(self) -> float:
        """The death rate r, per generation."""
        assert self.model.death is not None
        return self.model.death

    @property
    def velocity(self) -> float:
        """The wind v or the speed of a wave, in length per generation."""
        return self.model.velocity

    @property
    def rho(self) -> float | None:
        """The rescaled death rate 4Dr/α² of the point oasis, or else None."""
        return self.model.rho

    @property
    def nu(self) -> float | None:
        """The rescaled wind v/α of the point oasis, or else None."""
        return self.model.nu

    @cached_property
    def branch(self) -> str:
        """Which branch: "upper" where N rises with the death rate, "lower" where it falls."""
        return "upper" if self._rises() else "lower"

    def u(self, x: ArrayLike | None = None) -> Floats:
        """The chance that one individual at x takes over, in the shape of x.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return np.exp(self.log_u(x))

    def c(self, x: ArrayLike | None = None) -> Floats:
        """The mean density in individuals per length, or per site, in the shape of x.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return np.exp(self.log_c(x))

    def establishment(self, x: ArrayLike | None = None) -> Floats:
        """2u: the chance that the line of one individual at x survives, at the death rate r.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return 2 * self.u(x)

    def ancestry(self, x: ArrayLike | None = None) -> Floats:
        """u c: where the common ancestors live, as a share per length, or per site.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return np.exp(self.log_u(x) + self.log_c(x))

    def log_u(self, x: ArrayLike | None = None) -> Floats:
        """ln u, which stays accurate where u underflows.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        x = self.model.space.places(x)
        return self._covering(x).log_u(x)[()]

    def log_c(self, x: ArrayLike | None = None) -> Floats:
        """ln c, which stays accurate where c underflows.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        x = self.model.space.places(x)
        return self._covering(x).log_c(x)[()]

    def profile(self, x: ArrayLike | None = None) -> Report:
        """A table of u, c, their logarithms, `establishment` and `ancestry`.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: a
                grid that holds the population, or all sites.
        """
        space = self.model.space
        x = np.ravel(grid_of(self) if x is None else space.places(x))
        log_u, log_c = self.log_u(x), self.log_c(x)
        place = space.columns(x)
        table = place | {"u": np.exp(log_u), "c": np.exp(log_c), "log_u": log_u, "log_c": log_c}
        table |= {"establishment": 2 * table["u"], "ancestry": np.exp(log_u + log_c)}
        numbers = {name: column[0] for name, column in self.columns().items()}
        return ProfileTable(table, self.description() | numbers)

    def commonest(self, count: int = 5) -> Report:
        """A table of a network's commonest sites, with their shares of N and of the ancestry.

        Args:
            count: How many sites to list, at most. Default: 5.
        """
        if (network := self.model.network) is None:
            raise InputError("only a network has commonest sites")
        table = commonest_sites(network, self.log_u(), self.log_c(), self.population, count)
        return Report(table, self.description())

    def columns(self) -> dict[str, Any]:
        numbers = {"population": self.population, "u0": self.u0, "c0": self.c0}
        row = self.model.parameters() | numbers
        if self.digits is not None:
            row |= self._as_text(numbers)
        row |= {"error": self.error, "branch": self.branch, "method": self.method}
        return {name: [value] for name, value in (row | {"note": self.note}).items()}

    def description(self) -> dict[str, Any]:
        digits = {} if self.digits is None else {"digits": self.digits}
        return self.model.description() | {"method": self.method} | digits

    def to_xarray(self) -> xarray.Dataset:
        """The profiles, which on a raster are maps, with the other numbers as scalars."""
        profile = self.profile().columns()
        place = next(iter(profile))
        scalars = {name: column[0] for name, column in self.columns().items()}
        variables = {name: (place, values) for name, values in profile.items()}
        return with_maps(self._dataset(variables | scalars), self.model.network)

    def _as_text(self, numbers: dict[str, Any]) -> dict[str, str]:
        """Floats would drop the digits, so tables hold them as text."""
        import mpmath

        assert self.digits is not None
        exact = {"rho": Rescaled.of(self.model).rho, "death": given(self.model, "death")}
        with mpmath.workdps(self.digits + 10):
            return {k: mpmath.nstr(to_mpf(v), self.digits) for k, v in exact.items()} | {
                k: mpmath.nstr(v, self.digits, strip_zeros=False) for k, v in numbers.items()
            }

    def _covering(self, x: Floats) -> Profiles:
        cover = float(x.min(initial=0)), float(x.max(initial=0))
        if not any(profiles.hold_on(cover) for profiles in self._latest):
            self._latest[:] = [self._profiles(cover)]
        return self._latest[0]

    def _tail_grid(self, start: float, width: float) -> Floats:
        x = np.clip(start + width * np.geomspace(1e-16, 1e8, 1000), *self._latest[0].covers)
        distance, log_c, log_u = np.abs(x - start), self.log_c(x), self.log_u(x)
        share = np.exp(log_c) / float(self.population) + np.exp(log_c + log_u)  # of N, and of ∫uc
        beyond = np.cumsum((share * np.gradient(distance))[::-1])[::-1]
        far = distance[beyond > 1e-7].max(initial=abs(width))
        far = np.clip(
            distance[log_u > log_u[0] - 7].max(), far, far if self.model.is_wave else 5 * far
        )
        near = 5 * distance[np.abs(log_c - log_c[0]) + np.abs(log_u - log_u[0]) < 1].max()
        near = far if self.model.is_wave or near == 0 else near
        return start + np.sign(width) * near * np.sinh(np.linspace(0, np.arcsinh(far / near), 251))

    def _view(self) -> display.View:
        numbers = {"population": self.population, "u0": self.u0, "c0": self.c0}
        error = self.error if self.digits is None else max(self.error, 10.0**-self.digits)
        cells = {name: display.relative(value, error) for name, value in numbers.items()}
        cells |= {"branch": self.branch if self._from_population else ""}  # else it needs a solver
        return display.View(
            {"method": self.method, "note": self.note}, 1, lambda _: setting_of(self) | cells
        )


def error_at_death(state: SteadyState) -> float:
    """The part of the error that remains if the death rate is taken as exact."""
    return state._own_error


def profile_error(error: float, logs: Any) -> Floats:
    """The relative error of u or c where it has these logarithms, given a state's `error`."""
    return _PROFILE_MARGIN * error * np.maximum(1, np.abs(logs))


def setting_of(state: SteadyState) -> dict[str, str]:
    """The domain and the parameters as they are shown; one that was solved for has an error."""
    unknown = ("velocity",) if state.model.is_wave else ("rho", "death")
    solved = unknown if state._from_population else ()
    return state.model.space.facts() | {
        name: display.relative(value, state.error) if name in solved else display.given(value)
        for name, value in state.model.parameters().items()
    }


def grid_of(state: SteadyState) -> Any:
    """All sites, or about 600 points that hold all but a millionth of the population."""
    if state.model.space.bounded:
        return state.model.space.grid()
    left, right = span(state.model)
    core = np.linspace(left, right, 201)
    width = float(state.population) / state.c(core).max()
    tails = [state._tail_grid(left, -width), state._tail_grid(right, width)]
    return np.unique(np.concatenate([core, *tails]))


@dataclass(frozen=True, eq=False)
class ProfileTable(Report):
    """The profiles of a steady state, whose error is known at the origin alone."""

    def _view(self) -> display.View:
        facts = {"relative error of u0 and c0": display.rough(self.about["error"])}
        return super()._view()._replace(facts=facts)

    def _cells(self, i: int) -> display.Cells:
        place = next(iter(self.table))
        cells = {place: display.given(self.table[place][i])}
        errors = []
        for name in ("u", "c"):
            value, log = self.table[name][i], self.table[f"log_{name}"][i]
            error = float(profile_error(self.about["error"], float(log)))
            cells[name] = display.trimmed(value, float(value) * error, _PROFILE_DIGITS)
            cells[f"log_{name}"] = display.trimmed(log, error, _PROFILE_DIGITS)
            errors.append(error)
        for name, error in (("establishment", errors[0]), ("ancestry", sum(errors))):
            value = self.table[name][i]
            cells[name] = display.trimmed(value, float(value) * error, _PROFILE_DIGITS)
        return cells
