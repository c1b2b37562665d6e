"""How many demes a one-dimensional model needs, and how far apart."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from tunedpde import validate
from tunedpde.discrete import domain
from tunedpde.errors import InputError, NoStateError
from tunedpde.lattice.demes import MAX_DEMES, Chain
from tunedpde.model import Model, require_model
from tunedpde.steady.api import steady_state
from tunedpde.steady.threshold import highest_death

EFOLDS = 10  # by which the mean density falls on the way to the far side of the ring
MISFIT = 0.003  # the relative difference from the continuum that a fitted spacing aims at
_NO_BOUND_STATE = "the landscape holds no localized population on the line; give a ring or a box"


def lattice_model(model: Model, *, demes: int | None = None, spacing: float | None = None) -> Model:
    """The network of demes on which `simulate` runs a one-dimensional model.

    Site i lies at x = i × spacing, and the second half of the sites at negative x, as in
    `numpy.fft.fftfreq`. Its c is the number in a deme: the density times the spacing.

    Args:
        model: A landscape on the line, on a ring or in a box; no travelling wave.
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


def is_papers_oasis(model: Model) -> bool:
    """Whether `oasis` made the model. It then runs as in the paper, on demes 1 apart."""
    return model._is_papers_oasis


def choose_chain(model: Model, demes: int | None, spacing: float | None) -> Chain:
    model = require_model(model)
    if model.is_wave:
        raise InputError(
            "travelling waves cannot be simulated; put the gradient in a box, "
            "or give its fitness classes as a network"
        )
    demes = None if demes is None else validate.integer("demes", demes, 3, MAX_DEMES)
    spacing = None if spacing is None else validate.positive("spacing", spacing)
    length = model.ring or model.box
    if length and demes:
        if spacing:
            raise InputError(f"in a {model.domain}, give the demes or their spacing, not both")
        return _chain(model, length, length / (demes + bool(model.box)))
    if spacing is None and is_papers_oasis(model):
        spacing = 1.0
    if spacing:
        Chain(model, 3, spacing).hops  # noqa: B018 (refuses a wind that is too strong)
    if model.death is not None:
        steady_state(model)  # raises if there is no state to size the ring for
    least, length = (0.0, length) if length else _ring_length(model)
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
    return Chain(model, demes, spacing)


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
    if model.box:  # a deme lies at 0 and each wall where a deme would, so the number is odd
        gaps = 2 * max(math.ceil(length / spacing / 2 - 1e-9), 2)
        return Chain(model, gaps - 1, length / gaps)
    if model.ring:
        demes = max(math.ceil(length / spacing - 1e-9), 3)
        return Chain(model, demes, length / demes)
    return Chain(model, max(_ring_demes(length, spacing), 20), spacing)


def _calm_growth(model: Model) -> float:
    return highest_death(model.replace(velocity=0.0))


def _ring_length(model: Model) -> tuple[float, float]:
    """The shortest ring that holds all places of growth, and the one that also holds the tails."""
    death = model.death
    if death is None:
        death = _calm_growth(model)
        far = max(domain.far_growth(model, side) for side in (domain.LEFT, domain.RIGHT))
        if death - far <= 1e-9 * abs(death):
            raise NoStateError(_NO_BOUND_STATE)
    left, right = domain.span(model)
    edges = np.concatenate([term._edges(left, right) for term in model.growth])
    x = np.unique(np.concatenate([np.linspace(left, right, 4001), edges]))
    x = np.unique(np.append(x, (x[1:] + x[:-1]) / 2))
    sources = [*x[model.growth_rate(x) >= death], *(p.position for p in model._points)] or [0.0]
    ends = [
        _tail_end(model, death, start, side)
        for start, side in ((min(sources), domain.LEFT), (max(sources), domain.RIGHT))
    ]
    return 2 * float(np.abs(sources).max()), 2 * max(map(abs, ends))


def _tail_end(model: Model, death: float, start: float, side: int) -> float:
    """Where the mean density has fallen by EFOLDS, going by its local rate of decay."""
    outer = domain.outward(model, side)[0]
    x = np.append(np.linspace(start, outer[0], 2000), outer)
    net = model.growth_rate(x) - death
    if model.death is not None:
        rate = domain.decay_rates(model, net, side)[1]
    else:  # the deterministic tail, but of finite length in a wind that carries all away
        calm = np.sqrt(np.maximum(-net, 0) / model.diffusion)
        rate = np.maximum(calm + side * model.velocity / (2 * model.diffusion), calm / 4)
    fallen = np.append(0, np.cumsum(np.abs(np.diff(x)) * (rate[1:] + rate[:-1]) / 2))
    return float(np.interp(EFOLDS, fallen, x))


def _fitted_spacing(model: Model, length: float) -> float:
    """Start from the width of the population, and refine until the continuum is met."""
    diffusion, growth = model.diffusion, _calm_growth(model)
    # −D ∂λ/∂D = D ∫ ψ'², the rate at which diffusion spreads the leading mode ψ.
    spreading = 100 * (_calm_growth(model.replace(diffusion=0.99 * diffusion)) - growth)
    spreading = max(spreading, diffusion * (4 / length) ** 2)
    widest = 0.15 * math.sqrt(diffusion / spreading)
    if model.velocity:
        widest = min(widest, diffusion / abs(model.velocity))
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
        calm = Chain(model.replace(velocity=0.0), chain.demes, chain.spacing)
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
        c_error = abs(state.c0 / chain.spacing - exact.c0) / (state.c().max() / chain.spacing)
        return max(abs(state.population / exact.population - 1), c_error)

    return by_mean
