"""How many demes a one-dimensional model needs, and how far apart."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tunedpde import validate
from tunedpde.discrete import line
from tunedpde.discrete.scales import natural_length, span
from tunedpde.errors import InputError, NoStateError
from tunedpde.lattice.demes import MAX_DEMES, Chain
from tunedpde.model import Model, is_papers_oasis, require_model
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.steady.api import steady_state
from tunedpde.steady.threshold import highest_death

EFOLDS = 10  # by which the mean density falls on the way to the far side of the ring
MISFIT = 0.003  # the relative difference from the continuum that a fitted spacing aims at
_NO_BOUND_STATE = (
    "the landscape holds no localized population on the line; give a ring, a box or an interval"
)


def lattice_model(model: Model, *, demes: int | None = None, spacing: float | None = None) -> Model:
    """The network of demes on which `simulate` runs a one-dimensional model.

    Site i lies at x = i × spacing, and the second half of the sites at negative x, as in
    `numpy.fft.fftfreq`. Its c is the number in a deme: the density times the spacing. On an
    interval the sites likewise start at x = 0 and wrap round, and the two ends differ in width.

    Args:
        model: A landscape in one dimension; no travelling wave.
        demes: The number of demes of a one-dimensional model, at least 3. Default: enough to fill a
            ring or a box; on the line, enough for the mean density to fall by e¹⁰.
        spacing: The distance between demes, in units of length. In a ring or a box it is reduced to
            fit, and excludes `demes`. Default: 1 for a model made by `oasis`, and otherwise refined
            until the lattice is about 0.3% from the continuum.

    Examples:
        >>> lattice = tunedpde.lattice_model(tunedpde.oasis(alpha=0.3, rho=0.8), demes=200)
        >>> round(tunedpde.steady_state(lattice).population, 3)
        623.01
    """
    model = require_model(model)
    if model.network is not None:
        raise InputError("the model is a network already")
    return choose_chain(model, demes, spacing).as_network


def choose_chain(model: Model, demes: int | None, spacing: float | None) -> Chain:
    model = require_model(model)
    if model.is_wave:
        raise InputError(
            "travelling waves cannot be simulated; put the gradient in a box, "
            "or give its fitness classes as a network"
        )
    demes = None if demes is None else validate.integer("demes", demes, 3, MAX_DEMES)
    spacing = None if spacing is None else validate.positive("spacing", spacing)
    bounded = model.space.bounded
    if bounded and demes:
        if spacing:
            raise InputError(f"on this {model.domain}, give the demes or their spacing, not both")
        return _filled(model, demes)
    if spacing is None and is_papers_oasis(model):
        spacing = 1.0
    if spacing and not bounded:
        _ = Chain.ring(model, 3, spacing).as_network  # refuses a wind that is too strong
    if model.death is not None:
        steady_state(model)  # raises if there is no state to size the ring for
    least, length = (0.0, model.space.length) if bounded else _ring_length(model)
    spacing = spacing or _fitted_spacing(model, length)
    if demes is None:
        return _chain(model, length, spacing)
    if demes * spacing < least:
        raise InputError(f"{demes} demes, {spacing:g} apart, do not reach all of the landscape")
    if demes * spacing < least + 0.45 * (length - least):
        warnings.warn(
            f"a ring of {demes} demes is too small for the population's tails; "
            f"the default is {_ring_demes(length, spacing)}",
            stacklevel=2,
        )
    return Chain.ring(model, demes, spacing)


def round_down(value: float) -> float:
    """To two digits, so that a solver's last bits do not reach a seeded run."""
    unit = 10.0 ** (math.floor(math.log10(value * (1 + 1e-6))) - 1)
    return float(f"{math.floor(value * (1 + 1e-6) / unit) * unit:.2g}")


def _ring_demes(length: float, spacing: float) -> int:
    return 20 * math.ceil(length / spacing / 20 - 0.01)


def _chain(model: Model, length: float, spacing: float) -> Chain:
    if length / spacing > MAX_DEMES:
        raise InputError(
            f"the model needs {length / spacing:.2g} demes, and the limit is {MAX_DEMES}; "
            "give fewer demes or a wider spacing"
        )
    gaps = math.ceil(length / spacing - 1e-9)
    if not model.space.bounded:
        return Chain.ring(model, max(_ring_demes(length, spacing), 20), spacing)
    walls = np.isinf(model.space.losses(model.drift)).sum()
    return _filled(model, max(gaps if model.space.periodic else gaps + 1 - int(walls), 3))


def _filled(model: Model, demes: int) -> Chain:
    """A chain that fills a bounded space."""
    if model.space.periodic:
        return Chain.ring(model, demes, model.space.length / demes)
    chain = Chain.between_ends(model, demes)
    # One more deme may make the two sides of x = 0 alike, as it does in a box.
    further = Chain.between_ends(model, demes + 1)
    return further if further.spacing == chain.spacing and demes < MAX_DEMES else chain


def _calm(model: Model) -> Model:
    """Without its wind, unless that shapes the population by slowing down or meeting an end."""
    losses = model.space.losses(model.drift)
    held = not model.space.periodic and np.isfinite(losses).any()
    return model if held or model.drift.velocity.terms else model.replace(velocity=0.0)


def _calm_growth(model: Model) -> float:
    return highest_death(_calm(model))


def _ring_length(model: Model) -> tuple[float, float]:
    """The shortest ring that holds all places of growth, and the one that also holds the tails."""
    death = model.death
    if death is None:
        death = _calm_growth(model)
        far = max(line.far_growth(model, side) for side in (LEFT, RIGHT))
        if death - far <= 1e-9 * abs(death):
            raise NoStateError(_NO_BOUND_STATE)
    left, right = span(model)
    edges = model.landscape.edges(left, right)
    x = np.unique(np.concatenate([np.linspace(left, right, 4001), edges]))
    x = np.unique(np.append(x, (x[1:] + x[:-1]) / 2))
    sources = [*x[model.growth_rate(x) >= death], *model.landscape.oases[0]] or [0.0]
    ends = [
        _tail_end(model, death, start, side)
        for start, side in ((min(sources), LEFT), (max(sources), RIGHT))
    ]
    return 2 * float(np.abs(sources).max()), 2 * max(map(abs, ends))


def _tail_end(model: Model, death: float, start: float, side: int) -> float:
    """Where the mean density has fallen by EFOLDS, going by its local rate of decay."""
    outer = line.outward(model, side)[0]
    x = np.append(np.linspace(start, outer[0], 2000), outer)
    net = model.growth_rate(x) - death
    diffusion, velocity = model.drift.diffusion(x), model.drift.velocity(x)
    if model.death is not None:
        rate = model.drift.decay_rates(x, net, side)[1]
    else:  # the deterministic tail, but of finite length in a wind that carries all away
        calm = np.sqrt(np.maximum(-net, 0) / diffusion)
        rate = np.maximum(calm + side * velocity / (2 * diffusion), calm / 4)
    fallen = np.append(0, np.cumsum(np.abs(np.diff(x)) * (rate[1:] + rate[:-1]) / 2))
    return float(np.interp(EFOLDS, fallen, x))


def _fitted_spacing(model: Model, length: float) -> float:
    """Start from the width of the population, and refine until the continuum is met."""
    drift, growth = model.drift, _calm_growth(model)
    diffusion = drift.least_diffusion
    if drift.is_uniform:  # −D ∂λ/∂D = D ∫ ψ'², the rate at which diffusion spreads the leading mode
        spreading = 100 * abs(_calm_growth(model.replace(diffusion=0.99 * diffusion)) - growth)
    else:
        spreading = diffusion / (2 * natural_length(model)) ** 2
    spreading = max(spreading, diffusion * (4 / length) ** 2)
    widest = 0.15 * math.sqrt(diffusion / spreading)
    if not drift.is_calm:
        x = np.union1d(np.linspace(*span(model), 1001), model.outline.edges(*span(model)))
        x = np.clip(x, *model.space.ends)
        widest = min(widest, 1 / np.abs(drift.velocity(x) / drift.diffusion(x)).max())
    misfit_of = _misfit(model, growth, spreading)
    spacing, finest = round_down(widest), round_down(widest / 5)
    while (misfit := misfit_of(_chain(model, length, spacing))) > MISFIT and spacing > finest:
        spacing = max(round_down(0.9 * spacing * max(math.sqrt(MISFIT / misfit), 0.5)), finest)
    if misfit > 3 * MISFIT:
        warnings.warn(
            f"demes {spacing:g} apart still differ from the continuum by {misfit:.1%}; "
            "a smaller spacing is closer, and slower",
            stacklevel=2,
        )
    return spacing


def _misfit(model: Model, growth: float, spreading: float) -> Callable[[Chain], float]:
    """The measure of a chain: by its tuned mean or, at a fixed size, by its growth in a calm."""

    def by_growth(chain: Chain) -> float:
        calm = replace(chain, model=_calm(model))
        return abs(highest_death(calm.as_network) - growth) / spreading

    if model.death is None:
        return by_growth
    exact = steady_state(model)

    def by_mean(chain: Chain) -> float:
        try:
            state = steady_state(chain.as_network)
        except NoStateError:
            return 1.0
        # c0 counts only as far as x = 0 is populated.
        density = chain.by_position(state.c()) / chain.widths
        c_error = abs(density[chain.origin] - exact.c(chain.x[chain.origin])) / density.max()
        return max(abs(state.population / exact.population - 1), c_error)

    return by_mean
