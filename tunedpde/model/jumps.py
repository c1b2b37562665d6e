"""The mutations by which a wave moves."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.effects import Atoms, Discrete, Effects, Gamma, HalfNormal, Polygon
from tunedpde.model.growth import DIGEST_SHOWN, fingerprint
from tunedpde.validate import Floats

MAX_EFFECTS = 100_000  # rows of a table
MAX_JUMPS = 1000  # in one model
SHAPES = 1e-3, 1e6  # of a gamma distribution
_ROWS_SHOWN = 8
_MEAN_AGREES = 0.01  # a mean that is stated beside a table may be rounded
_HEAVY_TAILS = re.compile(r"lognormal|pareto|power(law)?|cauchy|l[eé]vy|student(st)?|fr[eé]chet")


def _table(jumps: Jumps) -> Effects:
    if jumps.density is None:
        return Discrete(np.array(jumps.effects), np.array(jumps.weights))
    return Polygon(np.array(jumps.effects), np.array(jumps.density))


KINDS: dict[str, Callable[[Any], Effects]] = {
    "exponential": lambda jumps: Gamma(jumps.mean),
    "gamma": lambda jumps: Gamma(jumps.mean, jumps.shape),
    "half-normal": lambda jumps: HalfNormal(jumps.mean),
    "single": lambda jumps: Discrete(np.array([jumps.mean]), np.ones(1)),
    "table": _table,
}


class _Unnamed(float):
    """A default that can be told from the same number given by the caller."""


_UNNAMED = _Unnamed(1.0)


@dataclass(frozen=True, kw_only=True, repr=False)
class Jumps:
    """Mutations, each of which changes x by an effect that is drawn from one distribution.

    Args:
        rate: The mutations of one individual per generation; positive.
        mean: The mean effect, in units of x; negative for harmful mutations. Default: 1, or that
            of a table, with which it must agree to 1% if it is given.
        kind: The distribution: "exponential", "gamma", "half-normal", "single" (every effect is
            the mean) or "table". Default: "exponential".
        shape: The shape of a gamma distribution, mean²/variance, from 0.001 to 1e6; a pure number.
            Default: none, as for every other kind.
        effects: The effects of a table, of either sign, in units of x. They come with a `density`
            or with `weights`. Default: none.
        density: The probability density at the `effects`, in any unit. It is linear between them
            and zero outside. Default: none.
        weights: The relative frequency of each of the `effects`, in any unit, if no other effects
            occur. Default: none.

    Examples:
        >>> tunedpde.Jumps(rate=1, mean=0.5)
        Jumps(rate=1.0, mean=0.5)
        >>> tunedpde.Jumps(rate=0.1, mean=-0.02, kind="gamma", shape=0.3)
        Jumps(rate=0.1, mean=-0.02, kind='gamma', shape=0.3)
        >>> round(tunedpde.Jumps(rate=1, kind="table", effects=[-1, 2], weights=[3, 1]).mean, 12)
        -0.25
    """

    rate: float
    mean: float = _UNNAMED
    kind: str = "exponential"
    shape: float | None = None
    effects: ArrayLike | None = None
    density: ArrayLike | None = None
    weights: ArrayLike | None = None

    def __post_init__(self) -> None:
        refuse_heavy_tail(self.kind)
        validate.one_of("the kind of the jumps", self.kind, KINDS)
        self._store(rate=validate.positive("the rate of the jumps", self.rate), shape=self._shape())
        if self.kind == "table":
            self._store(**_rows(self.effects, self.density, self.weights))
            self._store(mean=self._mean_of_table())
            return
        if any(column is not None for column in (self.effects, self.density, self.weights)):
            raise InputError('effects, density and weights belong to jumps of the kind "table"')
        self._store(mean=validate.finite("the mean of the jumps", self.mean))
        if abs(self.mean) < validate.SMALLEST:
            raise InputError(
                "the mean of the jumps must be positive, or negative for harmful mutations, "
                f"got {self.mean:g}"
            )

    def __repr__(self) -> str:
        """The call that makes the jumps; of a long table, a digest that tells it apart."""
        about = self._description()
        if about.get("rows", 0) > _ROWS_SHOWN:
            return (
                f"<Jumps at the rate {self.rate!r}, {about['rows']} effects with their "
                f"{about['holds']}, sha256 {about['sha256'][:DIGEST_SHOWN]}>"
            )
        hidden = {"exponential": "kind", "table": "mean"}.get(self.kind)
        shown = (f"{k}={v!r}" for k, v in vars(self).items() if v is not None and k != hidden)
        return f"Jumps({', '.join(shown)})"

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _shape(self) -> float | None:
        if self.kind != "gamma":
            if self.shape is not None:
                raise InputError(f'a shape belongs to the kind "gamma", not to "{self.kind}"')
            return None
        if self.shape is None:
            raise InputError('jumps of the kind "gamma" need a shape, which is mean²/variance')
        shape = validate.positive("the shape of the jumps", self.shape)
        if shape < SHAPES[0]:
            raise InputError(
                f"with a shape of {shape:g} the tail of the effects is too heavy for a wave: it "
                f"is {1 / shape:g} times as long as their mean; use a shape from {SHAPES[0]:g} up"
            )
        if shape > SHAPES[1]:
            raise InputError(f'a shape above {SHAPES[1]:g} is as good as the kind "single"; use it')
        return shape

    def _mean_of_table(self) -> float:
        harm, benefit = _table(self).parts_of_mean
        if benefit - harm < validate.SMALLEST:
            raise InputError("the table needs an effect other than 0")
        if self.mean is not _UNNAMED:
            stated = validate.finite("the mean of the jumps", self.mean)
            if abs(stated - harm - benefit) > _MEAN_AGREES * (benefit - harm):
                raise InputError(
                    f"the mean of the table is {harm + benefit:g}, not {stated:g}; leave it out"
                )
        return harm + benefit

    def _description(self) -> dict[str, Any]:
        about: dict[str, Any] = {"kind": self.kind, "rate": self.rate, "mean": self.mean}
        if self.shape is not None:
            about["shape"] = self.shape
        if self.kind == "table":
            holds = "weights" if self.density is None else "density"
            columns = np.array(self.effects), np.array(getattr(self, holds))
            about |= {"rows": columns[0].size, "holds": holds, "sha256": fingerprint(*columns)}
        return about


def refuse_heavy_tail(kind: Any) -> None:
    """Distributions that users may well ask for, and that have no generating function."""
    if isinstance(kind, str) and _HEAVY_TAILS.fullmatch(re.sub(r"[\W_]", "", kind.casefold())):
        raise InputError(
            f"the kind {kind!r:.40} has a tail that is too heavy for a wave: effects must thin out "
            'at least exponentially; use "gamma", or a "table" that ends at the largest effect'
        )


def _rows(effects: Any, density: Any, weights: Any) -> dict[str, tuple[float, ...]]:
    """The two columns of a table, sorted by effect."""
    if effects is None or (density is None) == (weights is None):
        raise InputError(
            "a table needs effects, and either their density (linear between them) or their "
            "weights (if no other effects occur)"
        )
    name, column = ("weights", weights) if density is None else ("density", density)
    places, heights = validate.finite_array("effects", effects), validate.finite_array(name, column)
    if places.ndim != 1 or places.shape != heights.shape:
        raise InputError(
            f"effects and {name} must be lists of one length, "
            f"got shapes {places.shape} and {heights.shape}"
        )
    heights = validate.in_order(heights, validate.labels(column), validate.labels(effects))
    validate.integer("the number of effects", places.size, 1 + (name == "density"), MAX_EFFECTS)
    validate.finite("an effect", np.abs(places).max())
    validate.non_negative(f"the {name}", heights.min())
    validate.positive(f"the largest value of the {name}", heights.max())
    order = np.lexsort((heights, places))
    places, heights = places[order] + 0.0, heights[order]
    if name == "density" and (twice := np.flatnonzero(np.diff(places) == 0)).size:
        raise InputError(f"the effect {places[twice[0]]:g} has two densities; give it one")
    return {"effects": tuple(places.tolist()), name: tuple(heights.tolist())}


@dataclass(frozen=True)
class Mutations:
    """The movement of a wave: all its jumps together, as the rate μ(y) of each effect y."""

    parts: tuple[Jumps, ...]

    @classmethod
    def of(cls, jumps: Any) -> Mutations:
        parts = tuple(jumps) if isinstance(jumps, Sequence) else (jumps,)
        if not parts or not all(isinstance(part, Jumps) for part in parts):
            raise InputError(f"jumps must be a Jumps or a list of them, got {jumps!r:.60}")
        validate.integer("the number of jumps", len(parts), 1, MAX_JUMPS)
        return cls(parts)

    @property
    def given(self) -> Jumps | tuple[Jumps, ...]:
        """What the model keeps as its `jumps`."""
        return self.parts if len(self.parts) > 1 else self.parts[0]

    def description(self) -> Any:
        each = [part._description() for part in self.parts]
        return each if len(each) > 1 else each[0]

    @property
    def exponential(self) -> Jumps | None:
        """The jumps, if they are of one beneficial, exponential kind."""
        first = self.parts[0]
        alone = len(self.parts) == 1 and first.kind == "exponential" and first.mean > 0
        return first if alone else None

    @cached_property
    def rate(self) -> float:
        return math.fsum(part.rate for part in self.parts)

    @cached_property
    def drifts(self) -> tuple[float, float]:
        """The speeds at which the harmful and the beneficial mutations alone would move x."""
        parts = [rate * np.array(effects.parts_of_mean) for rate, effects in self._sources]
        harm, benefit = np.sum(parts, axis=0).tolist()
        return harm, benefit

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest effect."""
        ends = [end for _, effects in self._sources for end in effects.support]
        return min(ends), max(ends)

    @property
    def peaks(self) -> list[float]:
        """The chief effects at which the rate is concentrated."""
        return [peak for _, effects in self._sources for peak in effects.peaks]

    def steepest(self, side: int) -> float:
        """The size of the slope, of the sign of `side`, at which `growth` becomes infinite."""
        rates = (each.tail_rate for _, each in self._sources if side * np.inf in each.support)
        return min(rates, default=np.inf)

    def growth(self, slopes: Floats) -> Floats:
        """∫ μ(y) (exp(slope y) − 1) dy to a few digits, with a ceiling against overflow."""
        logs = [(rate, effects.log_generating(slopes)) for rate, effects in self._sources]
        return np.sum([rate * np.expm1(np.minimum(log, 300)) for rate, log in logs], axis=0)

    def atoms(self, lefts: Floats, rights: Floats) -> Atoms:
        """Effects and their rates, which integrate polynomials as μ does on each interval."""
        each = ((rate, effects.atoms(lefts, rights)) for rate, effects in self._sources)
        return Atoms.joined(
            atoms._replace(log_weights=atoms.log_weights + np.log(rate)) for rate, atoms in each
        )

    @cached_property
    def _sources(self) -> list[tuple[float, Effects]]:
        return [(part.rate, KINDS[part.kind](part)) for part in self.parts]
