"""`Model`: what a user gives, and the space, movement and landscape that are built from it."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.coefficients import Constant, Varying
from tunedpde.model.decimals import Number, exact, written
from tunedpde.model.growth import Box, Function, Landscape, Point, Table, Term
from tunedpde.model.jumps import Jumps, Mutations
from tunedpde.model.movement import Drift
from tunedpde.model.network import Network
from tunedpde.model.space import Interval, NamedSites, Ring, Space, WalledBox
from tunedpde.validate import Floats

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
            `velocity` and the domain. Default: none.
        diffusion: D, in length² per generation. It is positive, or 0 with `jumps`. If it varies in
            space: a function of x, or a table as the pair `(x, values)`, which is linear between
            its rows and constant beyond them. Default: 1.
        velocity: The wind v, in length per generation. A positive one carries individuals to
            negative x. It may vary as `diffusion` does. For a wave it is the speed. Default: 0.
        death: The death rate r, per generation. Default: unknown, or 0 for a wave.
        population: The mean number N of individuals, in place of `death` or of a wave's `velocity`.
            Default: unknown.
        jumps: The mutations by which a wave moves, in place of diffusion: one `Jumps`, or a list of
            them. Default: none.
        ring: The length of a periodic domain centred on 0. Default: none, so the whole line.
        box: The length of a domain centred on 0 between absorbing walls, in place of a `ring`.
            Default: none, so the whole line.
        interval: The two ends of a stretch, in units of length, in place of a `ring` or a `box`.
            Default: none, so the whole line.
        left: What the left end of the `interval` is: "absorbing", "closed", or "outflow" if the
            wind blows out of it. Default: absorbing.
        right: The same for the right end. Default: absorbing.
        variance: The variance σ² of the number of offspring in a generation: 1 in the Wright–Fisher
            model. Default: 2, as in the paper.

    Examples:
        >>> patch = tunedpde.Box(left=-2, right=2, rate=0.4)
        >>> model = tunedpde.Model(growth=[patch], velocity=0.3, death=0.05)
        >>> model.replace(ring=100).domain
        'ring'
    """

    growth: Sequence[Term] = ()
    network: Network | None = None
    diffusion: Any = 1.0
    velocity: Any = 0.0
    death: float | None = None
    population: float | None = None
    jumps: Jumps | Sequence[Jumps] | None = None
    ring: float | None = None
    box: float | None = None
    interval: tuple[float, float] | None = None
    left: str | None = None
    right: str | None = None
    variance: float = PAPERS_VARIANCE
    # The parameters as they were written, for the digits that a float cannot hold.
    _exact: dict[str, Fraction] = field(init=False)
    _came_as_float: bool = field(init=False)  # said of the death rate

    def __post_init__(self) -> None:
        self._store(_exact={}, _came_as_float=_is_float(self.death), growth=_terms(self.growth))
        self._read_domain()
        for name in ("diffusion", "velocity"):
            if varying := Varying.of(name, getattr(self, name), self.space.ends):
                self._store(**{name: varying})
            else:
                self._read_number(name)
        self._store(variance=validate.positive("variance", self.variance))
        if self.jumps is not None:
            self._store(jumps=Mutations.of(self.jumps).given)
        self._read_unknown()
        self._check_habitat()
        self._check_movement()
        if self.outline.was_fixed:
            self._fix()  # on this model's domain

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        """The call that makes the model, with every digit that it holds."""
        names = ("growth", "network", *_CHECKS, *_DOMAINS, "left", "right", "jumps")
        values = {name: getattr(self, name) for name in names}
        if self.variance != PAPERS_VARIANCE:
            values["variance"] = self.variance
        if is_papers_oasis(self):
            values = {"alpha": self.alpha} | values | {"growth": None}
        elif self.network is not None:
            values |= dict.fromkeys(("growth", "diffusion", "velocity"))
        for name, number in self._exact.items():
            as_text = name == "death" and not from_float(self)
            if as_text or number != exact(float(number)):
                values[name] = written(number)
        shown = ", ".join(f"{k}={value!r}" for k, value in values.items() if value is not None)
        return f"{'oasis' if is_papers_oasis(self) else 'Model'}({shown})"

    def replace(self, **changes: Any) -> Model:
        """A copy with other values. `death` displaces `population`, and one domain another.

        Args:
            **changes: New values for any arguments of `Model`, in their units.
        """
        known = "velocity" if self.is_wave else "death"
        values: dict[str, Any] = {k: v for k, v in self._exact.items() if k != "alpha"}
        for rivals in ((known, "population"), _DOMAINS):
            if any(changes.get(name) is not None for name in rivals):
                values |= {name: 0.0 if name == "velocity" else None for name in rivals}
        values |= changes
        if values.get("interval", self.interval) is None:
            values = {"left": None, "right": None} | values
        if changes.keys() <= {"death", "population"} and not self.is_wave:
            changed = copy.copy(self)  # its parts stay, with all that they have worked out
            unknown = {name: values.get(name) for name in ("death", "population")}
            changed._store(_exact={k: v for k, v in self._exact.items() if k not in unknown})
            changed._store(**unknown)
            changed._read_unknown()
        else:
            changed = dataclasses.replace(self, **values)
            still_an_oasis = changed.alpha is not None and changed.interval is None
            if is_papers_oasis(self) and "growth" not in changes and still_an_oasis:
                changed._exact["alpha"] = self._exact["alpha"]
        as_float = _is_float(changes["death"]) if "death" in changes else self._came_as_float
        changed._store(_came_as_float=as_float)
        return changed

    @property
    def domain(self) -> str:
        """One of "line", "ring", "box", "interval" and "network"."""
        return self.space.name

    @property
    def is_wave(self) -> bool:
        """Whether the model is a travelling wave: a gradient of growth on the whole line."""
        return not self.space.bounded and self.landscape.slope != 0

    @cached_property
    def space(self) -> Space:
        """Where individuals live. This and the other parts serve the solvers, and may change."""
        if self.network is not None:
            return NamedSites(self.network)
        if self.interval is not None:
            return Interval.of(self.interval, self.left, self.right)
        if self.box is not None:
            return WalledBox((-self.box / 2, self.box / 2))
        return Space() if self.ring is None else Ring(self.ring)

    @property
    def movement(self) -> Drift | Mutations | Network:
        """How individuals move: by the `drift`, by `mutations`, or by the rates of the network."""
        return self.network or (self.drift if self.jumps is None else self.mutations)

    @cached_property
    def landscape(self) -> Landscape:
        """The sum of the growth terms."""
        return Landscape(tuple(self.growth), self.space.ends)

    @cached_property
    def outline(self) -> Landscape:
        """The terms of growth and of movement together: all that a mesh must resolve."""
        terms = self.drift.terms
        return Landscape((*self.growth, *terms), self.space.ends) if terms else self.landscape

    @cached_property
    def drift(self) -> Drift:
        """The diffusion and the velocity, as functions of position."""
        given = self.diffusion, self.velocity
        return Drift(*(each if isinstance(each, Varying) else Constant(each) for each in given))

    @property
    def mutations(self) -> Mutations:
        """The jumps, as the movement of a wave."""
        return Mutations.of(self.jumps)

    @property
    def alpha(self) -> float | None:
        """The strength of the oasis if the landscape is one point oasis at 0, or else None."""
        match self.growth:
            case [Point(position=0, strength=strength)] if strength > 0 and self.drift.is_uniform:
                return strength
        return None

    @property
    def rho(self) -> float | None:
        """The rescaled death rate 4Dr/α² of the point oasis, or else None."""
        if self.alpha is None or self.death is None:
            return None
        diffusion, death, alpha = (given(self, name) for name in ("diffusion", "death", "alpha"))
        return float(4 * diffusion * death / alpha**2)

    @property
    def nu(self) -> float | None:
        """The rescaled wind v/α of the point oasis, or else None."""
        return None if self.alpha is None else float(given(self, "velocity") / given(self, "alpha"))

    def growth_rate(self, x: Any, inside: Any = None) -> Floats:
        """The growth rate g(x) without the point oases, per generation.

        Args:
            x: Positions, in units of length.
            inside: For each x, a position on the side from which a jump of g is approached.
                Default: x itself.
        """
        return self.landscape.rate(x, inside)

    def parameters(self) -> dict[str, Any]:
        """The columns that tell the rows of a table apart. A wind that varies is None there."""
        if self.network is not None:
            return {"death": self.death}
        rescaled = {} if self.alpha is None else {"rho": self.rho, "nu": self.nu}
        wind = None if isinstance(self.velocity, Varying) else self.velocity
        return rescaled | {"death": self.death, "velocity": wind}

    def description(self) -> dict[str, Any]:
        """The parameters, in types that JSON can hold."""
        about: dict[str, Any] = {"domain": self.domain}
        names = ["death", "population"]
        if self.network is None:
            about["growth"] = [term.description() for term in self._fixed().growth]
            names += ["diffusion", "velocity", "alpha", "rho", "nu"]
        if self.jumps is not None:
            about["jumps"] = self.mutations.description()
        if self.variance != PAPERS_VARIANCE:
            names.append("variance")
        for name in names:
            if (value := getattr(self, name)) is not None:
                about[name] = value.description() if isinstance(value, Varying) else value
        return about | self.space.description()

    @property
    def _identity(self) -> tuple[Any, ...]:
        """All that a result can depend on."""
        numbers = [self._exact.get(name, getattr(self, name)) for name in _CHECKS]
        domain = self.ring, self.box, self.interval, self.left, self.right, self.network
        hidden = self._exact.get("alpha"), from_float(self)
        return *numbers, *domain, *hidden, self.variance, self.jumps, self.growth

    def _store(self, **values: Any) -> None:
        vars(self).update(values)

    def _fixed(self) -> Model:
        if not self.outline.is_sampled or self.outline.fixed(None) is self.outline:
            return self
        model = copy.copy(self)
        model._fix()
        return model

    def _fix(self) -> None:
        """Sample the functions: those of the movement first, which set the lengths of growth."""
        for name in ("diffusion", "velocity"):
            if isinstance(varying := getattr(self, name), Varying):
                self._store(**{name: varying.fixed()})
        for part in ("drift", "outline"):
            vars(self).pop(part, None)
        self._check_drift()
        landscape = self.landscape.fixed(self.drift.least_diffusion)
        self._store(growth=landscape.terms, landscape=landscape)

    def _read_number(self, name: str) -> None:
        _CHECKS[name](name, getattr(self, name))
        self._exact[name] = exact(getattr(self, name))
        self._store(**{name: float(self._exact[name])})

    def _read_domain(self) -> None:
        if self.network is not None and not isinstance(self.network, Network):
            raise InputError(f"network must be a Network, got {self.network!r:.60}")
        named = [name for name in _DOMAINS if getattr(self, name) is not None]
        if len(named) > 1:
            first, second = (f"a{'n' * (name == 'interval')} {name}" for name in named[:2])
            raise InputError(f"give {first} or {second}, not both")
        if self.interval is None:
            if (self.left, self.right) != (None, None):
                raise InputError("left and right say what the ends of an interval are; give one")
            self._store(**{name: validate.positive(name, getattr(self, name)) for name in named})
        else:
            space = Interval.of(self.interval, self.left, self.right)
            self._store(interval=space.ends, left=space.kinds[0], right=space.kinds[1])

    def _read_unknown(self) -> None:
        for name in ("death", "population"):
            if getattr(self, name) is not None:
                self._read_number(name)
        if self.is_wave and self.death is None:
            self._store(death=0.0)
        if self.death is not None and self.death < 0 and not self.space.bounded:
            bare = all(isinstance(term, Point | Box | Table) for term in self.growth)
            if bare and self.drift.is_uniform:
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
            domain = self.ring or self.box or self.interval
            if self.growth or self.velocity or self.diffusion != 1 or domain:
                raise InputError(
                    "a network holds its own growth and movement: it takes no growth terms, "
                    "diffusion, velocity, ring, box or interval"
                )
        elif not self.growth:
            raise InputError("a model needs at least one growth term, or a network")
        # What lies beyond a wall is harmless, but on a ring it could be cut or wrapped.
        kinds = (Point, Box, Table) if self.space.holds_its_landscape else (Point,)
        x, (left, right) = self.landscape.reach(*kinds), self.space.ends
        if (beyond := np.maximum(left - x, x - right)).max(initial=0) > 0:
            raise self.space.outside("the landscape reaches", x[beyond.argmax()])

    def _check_movement(self) -> None:
        if self.is_wave and not self.drift.is_uniform:
            raise InputError(
                "a travelling wave needs a diffusion and a velocity that are the same everywhere; "
                "for ones that vary, give an interval"
            )
        if self.jumps is None:
            if not any(isinstance(term, Function) for term in self.drift.terms):
                self._check_drift()  # functions are checked when they are sampled
        elif self.diffusion != 0:
            raise InputError("a wave moves by jumps or by diffusion: with jumps, set diffusion = 0")
        elif not self.is_wave or self.landscape.slope < 0 or len(self.growth) > 1:
            raise InputError("jumps need one linear growth term with a positive slope, on the line")

    def _check_drift(self) -> None:
        if self.jumps is None:
            self.drift.check()
            self.space.check(self.drift)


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
    numbers: dict[str, Any] = {
        "diffusion": diffusion,
        "velocity": 0.0 if velocity is None else velocity,
        "death": death,
        "population": population,
    }
    validate.finite("velocity", numbers["velocity"])
    model = Model(growth=[point], ring=ring, box=box, variance=variance, **numbers)
    model._exact["alpha"] = exact(alpha)
    model._store(_came_as_float=_is_float(rho) or _is_float(death))
    return model


def require_model(model: Any) -> Model:
    """The model for one call: its functions are sampled afresh, once, and then stay as they are.

    What this returns, and what `replace` makes of that on the same domain, passes unchanged.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, such as tunedpde.oasis(rho=0.3); got {model!r:.60}")
    return model._fixed()


def given(model: Model, name: str) -> Fraction:
    """A parameter with all the digits that were written."""
    return model._exact[name] if name in model._exact else exact(getattr(model, name))


def net_rate(model: Model, x: Any, inside: Any = None) -> Floats:
    """g − r, once the death rate is known."""
    assert model.death is not None
    return model.landscape.rate(x, inside) - model.death


def size_scale(model: Model) -> float:
    """σ²/2. N and c are this many times those of the paper's variance, and u as much smaller."""
    return model.variance / PAPERS_VARIANCE


def is_papers_oasis(model: Model) -> bool:
    """Whether `oasis` made the model, which is then simulated on the paper's lattice."""
    return "alpha" in model._exact


def from_float(model: Model) -> bool:
    """Whether the error should cover the binary reading of ρ and ν, as well as the decimal.

    It always does, except for text close to the edge, where that would cost digits.
    """
    if model._came_as_float or model.space.bounded or None in (model.alpha, model.death):
        return True
    alpha, diffusion, death, wind = (
        given(model, name) for name in ("alpha", "diffusion", "death", "velocity")
    )
    return abs(1 - (4 * diffusion * death + wind**2) / alpha**2) > _NEAR_THE_EDGE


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
}
_DOMAINS = ("ring", "box", "interval")
