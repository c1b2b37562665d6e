"""The sites of a run, the constraint on them, and the mean state that sets its scales."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import sampling, validate
from tunedpde.discrete.generator import Generator, of_network
from tunedpde.discrete.leading import inverse_step
from tunedpde.discrete.linear import Systems
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.lattice.demes import Chain
from tunedpde.lattice.resting import resting_network
from tunedpde.lattice.sizing import choose_chain
from tunedpde.model import Model, is_papers_oasis, require_model, size_scale
from tunedpde.model.network import Network
from tunedpde.steady.api import steady_state
from tunedpde.steady.threshold import highest_death
from tunedpde.validate import Floats

# A function of x, or a value for each site. On a network x is the site's number, and there may
# also be values by name, or one site's name or number.
Field = Callable[[Floats], ArrayLike] | ArrayLike | Mapping[Any, float]

_FAR_OFF = 100  # times the network's own rates
_SAME_PLACE = 0.5  # of the best prospect, down to which x = 0 still counts as the oasis
# Shifts above the leading eigenvalue, over the fastest rate: the least that each solver resolves.
_SHIFT_BY_LU, _SHIFT_BY_ITERATION = 1e-10, 1e-5
# Steps of inverse iteration: a mode gains gap/shift in each, and the gap is needed only roughly.
_MODE_STEPS, _GAP_STEPS = 6, 8
_SETTLED = 1e-8  # a mode that changes by less than this in a step of inverse iteration
_INFINITE = 1e20  # a population in which selection outweighs drift down to the rounding of fitness


@dataclass(frozen=True, eq=False)
class Habitat:
    """Arrays are in the order of `x`, but those of `network`, `relaxing` and `prospect`.

    Their site 0 lies at x = 0.
    """

    model: Model
    chain: Chain | None
    network: Network
    constraint: str  # "tuned", "fixed" or "custom"
    weight: Floats
    mean: Floats  # the numbers in the demes: the tuned mean, or else the deterministic limit
    death: float  # the death rate that goes with the mean
    relaxation: float  # the time in which the mean forgets a disturbance
    relaxing: Generator  # the operator by which it does so
    prospect: Floats  # its left null vector: in proportion to the chance to take over
    home: int  # the oasis: the site at x = 0, unless lineages do far better at another

    @property
    def x(self) -> Floats:
        return _positions(self.chain, self.network)

    @property
    def spacing(self) -> float:
        return self.chain.spacing if self.chain else 1.0

    @property
    def widths(self) -> Floats:
        """The number at each site over its density."""
        return self.chain.widths if self.chain else np.ones(self.network.sites)

    @property
    def is_even(self) -> bool:
        """Whether the sites form a chain with the same hops between all neighbours."""
        return self.chain is not None and self.chain.is_even

    @property
    def size_scale(self) -> float:
        """σ²/2: so many of the model's individuals drift as one of the paper's does."""
        return size_scale(self.model)

    drift = size_scale

    @property
    def origin(self) -> int:
        return self.chain.origin if self.chain else 0

    @property
    def as_in_paper(self) -> bool:
        return is_papers_oasis(self.model)

    def by_position(self, by_site: Floats) -> Floats:
        return self.chain.by_position(by_site) if self.chain else by_site

    def by_site(self, by_position: Floats) -> Floats:
        return np.roll(by_position, -self.origin)

    def on_sites(self, name: str, field: Field) -> Floats:
        return _on_sites(name, field, self.chain, self.network)


def make_habitat(
    model: Model,
    demes: int | None,
    spacing: float | None,
    weight: Field | None,
    start: Field | None,
) -> Habitat:
    model = require_model(model)
    if model.death is None and model.population is None and weight is None:
        raise InputError("give the model a death rate (tuned constraint) or a population (fixed)")
    if model.network is not None and (demes is not None or spacing is not None):
        raise InputError("a network has its own sites: it takes no demes or spacing")
    chain = None if model.network is not None else choose_chain(model, demes, spacing)
    lattice = chain.as_network if chain else model
    network = lattice.network
    assert network is not None
    in_order = chain.by_position if chain else np.asarray

    if weight is None and model.death is not None:
        constraint, death = "tuned", model.death
        left, right = _tuned_state(lattice, chain)
        generator, weights = of_network(lattice).with_loss(model.variance * left), in_order(left)
        solve = _resolvent(generator, transposed=True)
    else:
        if weight is not None:
            constraint, weights = "custom", _on_sites("weight", weight, chain, network)
        else:
            constraint, weights = "fixed", np.full(network.sites, 1 / np.float64(model.population))
        begun = None if start is None else _on_sites("start", start, chain, network)
        resting, is_held = resting_network(network, begun)
        zero, level = _levelled(resting)
        lattice = lattice.replace(network=level)
        growth = highest_death(lattice)
        generator, death = of_network(lattice.replace(death=0.0)).with_loss(growth), zero + growth
        solve = _resolvent(generator, transposed=True)
        left, right = _leading_modes(lattice, _resolvent(generator, transposed=False), solve)
        right = right * is_held

    relaxation = _relaxation_time(generator, solve, left, right)
    mean = normalized("the population", in_order(right), weights)
    if constraint == "fixed" and chain:  # drift renews the whole population in 2N/σ² generations
        renewal = mean.sum() / size_scale(model)
        relaxation = min(relaxation, max(renewal, 1 / np.abs(generator.diagonal).max()))
    home = 0 if left[0] >= _SAME_PLACE * left.max() else int(left.argmax())
    home = (home + chain.origin) % chain.demes if chain else home
    return Habitat(
        model, chain, network, constraint, weights, mean, death, relaxation, generator, left, home
    )


def _on_sites(name: str, field: Any, chain: Chain | None, network: Network) -> Floats:
    x = _positions(chain, network)
    if chain is None:
        field = _in_order_of_sites(name, field, network)
    elif isinstance(field, str | Mapping):
        raise InputError(f"only a network has named sites: give {name} as a function of x")
    values = sampling.evaluate(field, x) if callable(field) else validate.finite_array(name, field)
    if values.shape != x.shape:
        raise InputError(f"{name} needs one value for each of {x.size} sites, got {values.shape}")
    if values.min() < 0:
        raise InputError(f"{name} must not be negative, got {values.min():g}")
    if values.max() < validate.SMALLEST:
        raise InputError(f"{name} is zero on all sites, from x = {x[0]:g} to {x[-1]:g}")
    validate.positive(f"the largest value of {name}", values.max())
    return values


def _in_order_of_sites(name: str, field: Any, network: Network) -> Any:
    """Sites that are not named get 0."""
    if isinstance(field, str | int | np.integer):
        field = {field: 1.0}
    elif (labels := validate.labels(field)) and set(labels) <= set(network.names or ()):
        if len(set(labels)) < len(labels):
            raise InputError(f"{name} names a site twice")
        field = dict(zip(labels, np.asarray(field), strict=True))
    if not isinstance(field, Mapping):
        return field
    given = [validate.non_negative(name, value) for value in field.values()]
    return np.bincount(network.site_numbers(list(field)), given, network.sites)


def normalized(name: str, c: Floats, weight: Floats) -> Floats:
    """c scaled to meet the constraint Σ u c = 1."""
    total = (weight * c).sum()
    if total <= 1e-100 * c.sum():
        raise InputError(f"{name} lies where the weight is zero, so it cannot meet the constraint")
    return c / total


def _positions(chain: Chain | None, network: Network) -> Floats:
    return chain.x if chain else np.arange(network.sites, dtype=float)


def _tuned_state(lattice: Model, chain: Chain | None) -> tuple[Floats, Floats]:
    try:
        state = steady_state(lattice)
    except NoStateError as error:
        if chain is None:
            raise
        raise NoStateError(f"on demes {chain.spacing:g} apart there is {error}") from None
    return state.u(), state.c()


def _levelled(network: Network) -> tuple[float, Network]:
    """A zero of fitness that lies far off would drown the differences, so take it out."""
    zero = float(network.growth.max())
    if abs(zero) <= _FAR_OFF * (np.ptp(network.growth) + network.rates.sum(axis=1).max()):
        return 0.0, network
    return zero, Network(rates=network.rates, growth=network.growth - zero)


def _resolvent(generator: Generator, *, transposed: bool) -> Any:
    """Applies (A − shift)⁻¹, where A's leading eigenvalue is 0 and the shift just above it."""
    systems = Systems(generator)
    shift = (_SHIFT_BY_ITERATION if systems.iterative else _SHIFT_BY_LU) * _fastest(generator)
    return systems.factor(generator.diagonal - shift, transposed=transposed)


def _fastest(generator: Generator) -> float:
    return float(np.abs(generator.diagonal).max() + np.abs(generator.net).max()) or 1.0


def _leading_modes(lattice: Model, backward: Any, forward: Any) -> tuple[Floats, Floats]:
    """Left and right. Inverse iteration finds them at once, unless peaks are all but level."""
    assert lattice.network is not None
    modes = np.ones((2, lattice.network.sites))
    for _ in range(_MODE_STEPS):
        before = modes
        modes = np.abs([inverse_step(backward, modes[0]), inverse_step(forward, modes[1])])
    if np.abs(modes - before).max() > _SETTLED:
        with suppress(ConvergenceError):  # the start is then rough, and the run finds it slow
            state = steady_state(lattice.replace(population=_INFINITE))
            return state.u(), state.c()
    return modes[0], modes[1]


def _relaxation_time(generator: Generator, solve: Any, left: Floats, right: Floats) -> float:
    """Roughly 1/gap: inverse iteration on a disturbance of the mean, less its conserved part."""

    def project(vector: Floats) -> Floats:
        return vector - right * (left @ vector) / (left @ right)

    if right.size == 1:
        return 1.0
    disturbance = project(right * np.random.default_rng(0).normal(size=right.size))
    time = 0.0
    for _ in range(_GAP_STEPS):
        if size := np.abs(disturbance).sum():
            disturbance = project(solve(disturbance / size))
            time = float(np.abs(disturbance).sum())
    return max(time, 1 / _fastest(generator))
