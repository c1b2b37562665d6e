"""What is solved: L = D ∂² + v ∂ + g(x) − r on a line, a ring, a box or a network."""

from __future__ import annotations

import copy
import dataclasses
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from tunedpde import display, validate
from tunedpde.errors import InputError
from tunedpde.model.growth import Box, Function, Habitat, Linear, Point, Table, Term
from tunedpde.model.jumps import Jumps, Mutations
from tunedpde.model.network import Network
from tunedpde.validate import Floats

Number = float | str | Fraction | Decimal

PAPERS_VARIANCE = 2.0  # of the number of offspring in a generation
# Within this of ρ + ν² = 1, a float's binary and decimal readings give states over 1e-14 apart.
_NEAR_THE_EDGE = 0.03


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """A habitat, the movement in it, and the death rate or the mean population.

    Given a `population`, the unknown is the death rate or, for a travelling wave (a `Linear` term
    on the line), the velocity. Models that are equal give equal results. To carry more digits than
    a float, give the diffusion, velocity, death rate or population as text.

    Args:
        growth: The terms of the growth rate g(x), which add up: `Point`, `Box`, `Table`, `Function`
            and `Linear`. Default: none, which needs a `network`.
        network: Sites with their own growth and movement, in place of `growth`, `diffusion`,
            `velocity`, `ring` and `box`. Default: none.
        diffusion: D, in length² per generation. It is positive, or 0 with `jumps`. Default: 1.
        velocity: The wind v, in length per generation. A positive one carries individuals to
            negative x. For a wave it is the speed. Default: 0.
        death: The death rate r, per generation. Default: unknown, or 0 for a wave.
        population: The mean number N of individuals, in place of `death` or of a wave's `velocity`.
            Default: unknown.
        jumps: The mutations by which a wave moves, in place of diffusion. Default: none.
        ring: The length of a periodic domain centred on 0. Default: none, so the whole line.
        box: The length of a domain centred on 0 between absorbing walls, in place of a `ring`.
            Default: none, so the whole line.
        variance: The variance σ² of the number of offspring in a generation: 1 in the Wright–Fisher
            model, and 2 in Moran's. Default: 2, as in the paper.

    Examples:
        >>> patch = tunedpde.Box(left=-2, right=2, rate=0.4)
        >>> model = tunedpde.Model(growth=[patch], velocity=0.3, death=0.05)
        >>> model.replace(ring=100).domain
        'ring'
    """

    growth: Sequence[Term] = ()
    network: Network | None = None
    diffusion: float = 1.0
    velocity: float = 0.0
    death: float | None = None
    population: float | None = None
    jumps: Jumps | Sequence[Jumps] | None = None
    ring: float | None = None
    box: float | None = None
    variance: float = PAPERS_VARIANCE
    # The parameters as they were written, for the digits that a float cannot hold.
    _exact: dict[str, Fraction] = field(init=False)
    _came_as_float: bool = field(init=False)  # said of the death rate

    def __post_init__(self) -> None:
        object.__setattr__(self, "_came_as_float", _is_float(self.death))
        given = {}
        for name, check in _CHECKS.items():
            value = getattr(self, name)
            if value is not None or name in ("diffusion", "velocity"):
                number = check(name, value)
                if name not in ("ring", "box"):
                    given[name] = exact(value)
                    number = float(given[name])
                object.__setattr__(self, name, number)
        object.__setattr__(self, "growth", _terms(self.growth))
        object.__setattr__(self, "_exact", given)
        if self.jumps is not None:
            object.__setattr__(self, "jumps", Mutations.of(self.jumps).given)
        object.__setattr__(self, "variance", validate.positive("variance", self.variance))
        if self.is_wave and self.death is None:
            object.__setattr__(self, "death", 0.0)
        self._check_unknown()
        self._check_habitat()
        self._check_movement()
        if any(isinstance(term, Function) and term._view for term in self.growth):
            object.__setattr__(self, "growth", self._fixed_growth())  # on this model's domain

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        """The call that makes the model, with every digit that it holds."""
        values = {name: getattr(self, name) for name in ("growth", "network", *_CHECKS, "jumps")}
        if self.variance != PAPERS_VARIANCE:
            values["variance"] = self.variance
        if self._is_papers_oasis:
            values = {"alpha": self.alpha} | values | {"growth": None}
        elif self.network is not None:
            values |= dict.fromkeys(("growth", "diffusion", "velocity"))
        for name, number in self._exact.items():
            as_text = name == "death" and not self._from_float
            if as_text or number != exact(float(number)):
                values[name] = _written(number)
        shown = ", ".join(f"{k}={value!r}" for k, value in values.items() if value is not None)
        return f"{'oasis' if self._is_papers_oasis else 'Model'}({shown})"

    def replace(self, **changes: Any) -> Model:
        """A copy with other values. `death` displaces `population`, `ring` displaces `box`.

        Args:
            **changes: New values for any arguments of `Model`, in their units.
        """
        known = "velocity" if self.is_wave else "death"
        values: dict[str, Any] = dict(self._exact)
        values.pop("alpha", None)
        for a, b in ((known, "population"), ("ring", "box")):
            for new, old in ((a, b), (b, a)):
                if changes.get(new) is not None:
                    values[old] = 0.0 if old == "velocity" else None
        changed = dataclasses.replace(self, **(values | changes))
        if self._is_papers_oasis and "growth" not in changes:
            changed._exact["alpha"] = self._exact["alpha"]
        if "death" not in changes:
            object.__setattr__(changed, "_came_as_float", self._came_as_float)
        return changed

    @property
    def domain(self) -> str:
        """One of "line", "ring", "box" and "network"."""
        named = (name for name in ("network", "ring", "box") if getattr(self, name) is not None)
        return next(named, "line")

    @property
    def is_wave(self) -> bool:
        """Whether the model is a travelling wave: a gradient of growth on the whole line."""
        return self.domain == "line" and self._slope != 0

    @property
    def mutations(self) -> Mutations:
        """The jumps, as the movement of a wave."""
        return Mutations.of(self.jumps)

    @property
    def alpha(self) -> float | None:
        """The strength of the oasis if the landscape is one point oasis at 0, or else None."""
        match self.growth:
            case [Point(position=0, strength=strength)] if strength > 0:
                return strength
        return None

    @property
    def rho(self) -> float | None:
        """The rescaled death rate 4Dr/α² of the point oasis, or else None."""
        if self.alpha is None or self.death is None:
            return None
        return float(
            4 * self._given("diffusion") * self._given("death") / self._given("alpha") ** 2
        )

    @property
    def nu(self) -> float | None:
        """The rescaled wind v/α of the point oasis, or else None."""
        if self.alpha is None:
            return None
        return float(self._given("velocity") / self._given("alpha"))

    def growth_rate(self, x: Any, inside: Any = None) -> Floats:
        """The growth rate g(x) without the point oases, per generation.

        Args:
            x: Positions, in units of length.
            inside: For each x, a position on the side from which a jump of g is approached.
                Default: x itself.
        """
        x = np.asarray(x, dtype=float)
        inside = x if inside is None else np.asarray(inside, dtype=float)
        total = np.zeros(x.shape)
        for term in self.growth:
            if isinstance(term, Function):  # it may not be defined outside the domain
                total += term._values(*(np.clip(y, *self._ends) for y in (x, inside)))
            else:
                total += term._values(x, inside)
        return total[()]

    def _net_rate(self, x: Any, inside: Any = None) -> Floats:
        """g − r, once the death rate is known."""
        assert self.death is not None
        return self.growth_rate(x, inside) - self.death

    def parameters(self) -> dict[str, Any]:
        """The columns that tell the rows of a table apart."""
        if self.network is not None:
            return {"death": self.death}
        rescaled = {} if self.alpha is None else {"rho": self.rho, "nu": self.nu}
        return rescaled | {"death": self.death, "velocity": self.velocity}

    def description(self) -> dict[str, Any]:
        """The parameters, in types that JSON can hold."""
        about: dict[str, Any] = {"domain": self.domain}
        names = ["death", "population"]
        if self.network is not None:
            about["network"] = self.network.description()
        else:
            about["growth"] = [term.description() for term in self._fixed_growth()]
            names += ["diffusion", "velocity", "ring", "box", "alpha", "rho", "nu"]
        if self.jumps is not None:
            about["jumps"] = self.mutations.description()
        if self.variance != PAPERS_VARIANCE:
            names.append("variance")
        return about | {name: value for name in names if (value := getattr(self, name)) is not None}

    def _place(self) -> dict[str, str]:
        """The domain, as a result shows it."""
        if (network := self.network) is not None:
            origin = display.given(network.names and network.names[0])
            return {"domain": f"network of {network.sites:,} sites", "site 0": origin}
        length = self.ring or self.box
        return {"domain": self.domain + (f" of length {display.given(length)}" if length else "")}

    def _given(self, name: str) -> Fraction:
        return self._exact[name] if name in self._exact else exact(getattr(self, name))

    def _fixed_growth(self) -> tuple[Term, ...]:
        return tuple(term._fixed(Habitat(self._ends, self.diffusion)) for term in self.growth)

    @property
    def _ends(self) -> tuple[float, float]:
        half = (self.ring or self.box or math.inf) / 2
        return -half, half

    @property
    def _is_papers_oasis(self) -> bool:
        """Whether `oasis` made the model, which is then simulated on the paper's lattice."""
        return "alpha" in self._exact

    @property
    def _from_float(self) -> bool:
        """Whether the error should cover the binary reading of ρ and ν, as well as the decimal.

        It always does, except for text close to the edge, where that would cost digits.
        """
        if self._came_as_float or self.domain != "line" or None in (self.alpha, self.death):
            return True
        alpha, death, wind = map(self._given, ("alpha", "death", "velocity"))
        return abs(1 - (4 * self._given("diffusion") * death + wind**2) / alpha**2) > _NEAR_THE_EDGE

    @property
    def _identity(self) -> tuple[Any, ...]:
        """All that a result can depend on."""
        given = [None if getattr(self, name) is None else self._given(name) for name in _CHECKS]
        hidden = self._exact.get("alpha"), self._from_float
        return *given, *hidden, self.variance, self.jumps, self.network, self.growth

    @property
    def _slope(self) -> float:
        return sum(term.slope for term in self.growth if isinstance(term, Linear))

    @property
    def _points(self) -> list[Point]:
        return [term for term in self.growth if isinstance(term, Point)]

    def _check_unknown(self) -> None:
        zero_far_away = all(isinstance(term, Point | Box | Table) for term in self.growth)
        if self.death is not None and self.death < 0 and self.domain == "line" and zero_far_away:
            raise InputError(
                f"death must not be negative on the line, got {self.death:g}; "
                "on a ring, in a box or on a network it may be"
            )
        if self.population is None:
            return
        if self.is_wave and self.velocity != 0:
            raise InputError("give the velocity of a wave or its population, not both")
        if not self.is_wave and self.death is not None:
            raise InputError("give the death rate or the population, not both")

    def _check_habitat(self) -> None:
        if self.network is not None:
            if not isinstance(self.network, Network):
                raise InputError(f"network must be a Network, got {self.network!r:.60}")
            if self.growth or self.velocity or self.diffusion != 1 or self.ring or self.box:
                raise InputError(
                    "a network holds its own growth and movement: it takes no growth terms, "
                    "diffusion, velocity, ring or box"
                )
        elif not self.growth:
            raise InputError("a model needs at least one growth term, or a network")
        if self.ring and self.box:
            raise InputError("give a ring or a box, not both")
        length = self.ring or self.box or np.inf
        for term in self.growth:
            # What lies beyond a wall is harmless, but on a ring it could be cut or wrapped.
            bounded = Point if self.box else Point | Box | Table
            if isinstance(term, bounded) and np.abs(term._span).max() > length / 2:
                raise InputError(
                    f"the landscape reaches x = {max(term._span, key=abs):g}, outside the "
                    f"{self.domain}, which runs from {-length / 2:g} to {length / 2:g}"
                )

    def _check_movement(self) -> None:
        if self.jumps is None:
            validate.positive("diffusion", self.diffusion)
        elif self.diffusion != 0:
            raise InputError("a wave moves by jumps or by diffusion: with jumps, set diffusion = 0")
        elif not self.is_wave or self._slope < 0 or len(self.growth) > 1:
            raise InputError("jumps need one linear growth term with a positive slope, on the line")


def oasis(
    *,
    rho: Number | None = None,
    nu: Number | None = None,
    death: Number | None = None,
    velocity: Number | None = None,
    population: Number | None = None,
    alpha: Number = 1.0,
    diffusion: Number = 1.0,
    ring: float | None = None,
    box: float | None = None,
    variance: float = PAPERS_VARIANCE,
) -> Model:
    """The paper's model: one point oasis of strength `alpha` in a wind.

    Give at most one of `rho`, `death` and `population`, and of `nu` and `velocity`. Numbers may be
    text, such as "0.3", to carry more digits than a float. `simulate` runs this model on the
    paper's lattice, so it differs from a `Model` of one `Point`, which gets its own.

    Args:
        rho: The rescaled death rate ρ = 4Dr/α², without unit. Default: unknown.
        nu: The rescaled wind ν = v/α, without unit. Default: no wind.
        death: The death rate r, per generation. Default: unknown.
        velocity: The wind v, in length per generation. A positive one carries individuals to
            negative x. Default: no wind.
        population: The mean number N of individuals. Default: unknown.
        alpha: The strength α of the oasis g = α δ(x), in length per generation. Default: 1.
        diffusion: D, in length² per generation. Default: 1.
        ring: The length of a periodic domain centred on the oasis. Default: the whole line.
        box: The length of a domain centred on the oasis, between absorbing walls. Default: the
            whole line.
        variance: The variance σ² of the number of offspring in a generation. Default: 2, as in the
            paper.

    Examples:
        >>> model = tunedpde.oasis(rho=0.6, nu=0.3, alpha=0.1)
        >>> model.death, model.velocity
        (0.0015, 0.03)
    """
    validate.positive("alpha", alpha)
    point = Point(strength=float(exact(alpha)))
    validate.positive("diffusion", diffusion)
    if sum(value is not None for value in (rho, death, population)) > 1:
        raise InputError("give only one of rho, death and population")
    if nu is not None and velocity is not None:
        raise InputError("give nu or velocity, not both")
    if rho is not None:
        (validate.non_negative if ring is None and box is None else validate.finite)("rho", rho)
        death = exact(rho) * exact(alpha) ** 2 / (4 * exact(diffusion))
    if nu is not None:
        validate.finite("nu", nu)
        velocity = exact(nu) * exact(alpha)
    given: dict[str, Any] = {
        "diffusion": diffusion,
        "velocity": 0.0 if velocity is None else velocity,
        "death": death,
        "population": population,
    }
    model = Model(growth=[point], ring=ring, box=box, variance=variance, **given)
    model._exact["alpha"] = exact(alpha)
    object.__setattr__(model, "_came_as_float", _is_float(rho) or _is_float(death))
    return model


def require_model(model: Any) -> Model:
    """The model for one call: its functions are sampled afresh, once, and then stay as they are.

    What this returns, and what `replace` makes of that on the same domain, passes unchanged.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, such as tunedpde.oasis(rho=0.3); got {model!r:.60}")
    growth = model._fixed_growth()
    if any(new is not old for new, old in zip(growth, model.growth, strict=True)):
        model = copy.copy(model)
        object.__setattr__(model, "growth", growth)
    return model


def exact(value: Any) -> Fraction:
    """A finite number as it was written: a float is the shortest decimal that prints as it."""
    if isinstance(value, Fraction):
        return value
    value = validate.scalar(value)
    if not float(value):
        return Fraction(0)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and value.context.mpf(str(value)) != value:
        # mpmath prints to the precision of the moment, and this number has more.
        sign, mantissa, exponent, bits = map(int, value._mpf_)
        return (
            exact(float(value)) if bits <= 53 else (-1) ** sign * mantissa * Fraction(2) ** exponent
        )
    try:
        return Fraction(Decimal(str(value)))
    except ArithmeticError:  # it prints as more than a number
        return exact(float(value))


def _written(number: Fraction) -> str | Fraction:
    """As a decimal, if there is one that is exact."""
    with localcontext(prec=number.numerator.bit_length() + number.denominator.bit_length()):
        text = str(Decimal(number.numerator) / number.denominator)
    return text if Fraction(text) == number else number


def _is_float(value: Any) -> bool:
    return isinstance(validate.scalar(value), float)


def _terms(growth: Any) -> tuple[Term, ...]:
    terms = tuple(growth) if isinstance(growth, list | tuple) else (growth,)
    for term in terms:
        if not isinstance(term, Term):
            raise InputError(
                f"growth takes Point, Box, Table, Function and Linear terms, got {term!r:.60}"
            )
    return terms


_CHECKS = {
    "diffusion": validate.non_negative,
    "velocity": validate.finite,
    "death": validate.finite,
    "population": validate.positive,
    "ring": validate.positive,
    "box": validate.positive,
}
