"""A growth landscape g(x), and the terms that add up to it."""

from __future__ import annotations

import dataclasses
import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import sampling, validate
from tunedpde.errors import InputError
from tunedpde.results import Frozen
from tunedpde.validate import Floats

MAX_TABLE_ROWS = 200_000
DIGEST_SHOWN = 12  # hexadecimal digits, which is enough to tell data apart
_ROWS_SHOWN = 8  # which still fit a line or two


class _Surroundings(NamedTuple):
    """What a term needs to know of its model."""

    domain: tuple[float, float]
    diffusion: float | None


class Term(Frozen):
    """What a `Landscape` asks of a term."""

    @property
    def _is_constant(self) -> bool:
        """Whether the term is the same everywhere, so that its span means nothing."""
        return False

    def _fixed(self, surroundings: _Surroundings) -> Term:
        """The term as it is in this call, and will stay. Only a function can change."""
        return self

    @property
    def _span(self) -> tuple[float, float]:
        """A finite interval that holds all of the term's features."""
        raise NotImplementedError

    @property
    def _settles(self) -> tuple[bool, bool]:
        """Whether the term is constant to the left and to the right of its span."""
        return True, True

    def _edges(self, left: float, right: float) -> Floats:
        """Points between which the term is smooth; those outside [left, right] may be left out."""
        return np.array(self._span)

    def _values(self, x: Floats, inside: Floats) -> Floats:
        """The growth rate at x; at a jump, its limit from the side on which `inside` lies."""
        raise NotImplementedError

    def description(self) -> dict[str, Any]:
        """The kind of term and its parameters, in types that JSON can hold."""
        return {"kind": type(self).__name__.lower(), **vars(self)}

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True)
class Point(Term):
    """A point oasis, g = strength δ(x − position).

    Args:
        position: Where it lies, in units of length. Default: 0.
        strength: The integral α of its growth rate, in length per generation. A negative one makes
            a sink. Default: 1.

    Examples:
        >>> tunedpde.Point(position=6, strength=0.6)
        Point(position=6.0, strength=0.6)
    """

    position: float = 0.0
    strength: float = 1.0

    def __post_init__(self) -> None:
        self._store(
            position=validate.finite("position", self.position),
            strength=validate.finite("strength", self.strength),
        )

    @property
    def _span(self) -> tuple[float, float]:
        return self.position, self.position

    def _values(self, x: Floats, inside: Floats) -> Floats:
        return np.zeros(np.shape(x))


@dataclass(frozen=True, kw_only=True)
class Box(Term):
    """A constant growth rate between left and right, and zero outside.

    Args:
        left: Where it begins, in units of length.
        right: Where it ends, in units of length; above `left`.
        rate: The growth rate within it, per generation.

    Examples:
        >>> tunedpde.Box(left=-2, right=2, rate=0.4)
        Box(left=-2.0, right=2.0, rate=0.4)
    """

    left: float
    right: float
    rate: float

    def __post_init__(self) -> None:
        self._store(**{name: validate.finite(name, value) for name, value in vars(self).items()})
        _require_order(self.left, self.right)

    @property
    def _span(self) -> tuple[float, float]:
        return self.left, self.right

    def _values(self, x: Floats, inside: Floats) -> Floats:
        return np.where(_between(inside, self._span), self.rate, np.zeros(np.shape(x)))


@dataclass(frozen=True, eq=False, init=False)
class Table(Term):
    """Growth rates at given positions, in any order: linear between them, and zero outside.

    Args:
        x: From 2 to 200 000 positions, in units of length.
        growth: The growth rate at each position, per generation.

    Examples:
        >>> tunedpde.Table(x=[2, -2, 0], growth=[0, 0, 0.5]).growth
        array([0. , 0.5, 0. ])
    """

    x: Floats
    growth: Floats

    def __init__(self, *, x: ArrayLike, growth: ArrayLike) -> None:
        places, rates = validate.finite_array("x", x), validate.finite_array("growth", growth)
        if places.ndim != 1 or places.shape != rates.shape:
            raise InputError(
                "x and growth must be lists of one length, "
                f"got shapes {places.shape} and {rates.shape}"
            )
        rates = validate.in_order(rates, validate.labels(growth), validate.labels(x))
        x, growth = map(np.copy, np.unique(np.column_stack([places, rates]), axis=0).T)
        if (twice := np.flatnonzero(np.diff(x) == 0)).size:
            i = twice[0]
            raise InputError(f"x = {x[i]:g} has two values, {growth[i]:g} and {growth[i + 1]:g}")
        validate.integer("the number of rows of a table", x.size, 2, MAX_TABLE_ROWS)
        validate.finite("x", np.abs(x).max())
        validate.finite("growth", np.abs(growth).max())
        self._store(x=x, growth=growth)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        return np.array_equal(self.x, other.x) and np.array_equal(self.growth, other.growth)

    def __repr__(self) -> str:
        """The call that makes a short table; of a long one, a digest that tells it apart."""
        if self.x.size <= _ROWS_SHOWN:
            return f"Table(x={self.x.tolist()}, growth={self.growth.tolist()})"
        digest = fingerprint(self.x, self.growth)[:DIGEST_SHOWN]
        return (
            f"<Table of {self.x.size} rows, x = {self.x[0]:g} to {self.x[-1]:g}, sha256 {digest}>"
        )

    def __hash__(self) -> int:
        return hash((self.x.size, self.x.sum(), self.growth.sum()))

    @property
    def _span(self) -> tuple[float, float]:
        return float(self.x[0]), float(self.x[-1])

    def _edges(self, left: float, right: float) -> Floats:
        return self.x

    def _values(self, x: Floats, inside: Floats) -> Floats:
        # Two rows that only rounding sets apart make a jump.
        beside = x + np.sign(inside - x) * sampling.blur(x, inside)
        row = np.searchsorted(self.x[1:-1], beside, side="right")
        values = np.interp(np.clip(x, self.x[row], self.x[row + 1]), self.x, self.growth)
        return np.where(_between(inside, self._span), values, 0.0)

    def description(self) -> dict[str, Any]:
        return {"kind": "table", "rows": self.x.size, "sha256": fingerprint(self.x, self.growth)}


@dataclass(frozen=True, kw_only=True)
class Linear(Term):
    """A fitness gradient, g = slope x. On the line it makes the model a travelling wave.

    Args:
        slope: The rise of the growth rate, per generation and unit of length. Default: 1.

    Examples:
        >>> tunedpde.Linear(slope=0.01)
        Linear(slope=0.01)
    """

    slope: float = 1.0

    def __post_init__(self) -> None:
        self._store(slope=validate.finite("slope", self.slope))

    @property
    def _span(self) -> tuple[float, float]:
        return 0.0, 0.0

    @property
    def _settles(self) -> tuple[bool, bool]:
        return self.slope == 0, self.slope == 0

    def _values(self, x: Floats, inside: Floats) -> Floats:
        return self.slope * x


@dataclass(eq=False)
class _Sampling:
    """A function on one domain. It is sampled at its first use, when the domain is final."""

    surroundings: _Surroundings
    survey: sampling.Survey | None = None


@dataclass(frozen=True, eq=False)
class Function(Term):
    """Any growth rate `rate(x)` between left and right, and zero outside.

    Jumps and kinks are found by sampling. A feature that is narrower than a thousandth of its
    distance from 0 can escape that: name its position in `breaks`.

    Args:
        rate: A function that gives the growth rate per generation for one number x. It is called
            between `left` and `right` and within a ring or a box, and is read anew in each call of
            a solver.
        left: Where the term begins, in units of length. Default: −∞.
        right: Where it ends, in units of length. Default: ∞.
        breaks: The positions of jumps, kinks and narrow features, in units of length.
            Default: none.

    Examples:
        >>> bump = tunedpde.Function(lambda x: 8 / np.cosh(x) ** 2)
        >>> round(tunedpde.steady_state(tunedpde.Model(growth=[bump], death=4)).population, 8)
        1.5
    """

    rate: Callable[[Any], Any]
    left: float = -math.inf
    right: float = math.inf
    breaks: Sequence[float] = ()
    _sampling: _Sampling | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.rate):
            raise InputError(f"rate must be a function of x, got {self.rate!r:.60}")
        self._store(
            left=_bound("left", self.left, -math.inf),
            right=_bound("right", self.right, math.inf),
            breaks=tuple(validate.finite_array("breaks", self.breaks).ravel().tolist()),
        )
        _require_order(self.left, self.right)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Function):
            return NotImplemented
        if self._outline != other._outline or not _same_function(self.rate, other.rate):
            return False
        sampled = self._sampling or other._sampling
        if sampled is None or self._sampling is other._sampling:
            return True
        one, two = (
            (f if f._sampling else f._fixed(sampled.surroundings))._survey for f in (self, other)
        )
        return np.array_equal(one.x, two.x) and np.array_equal(one.values, two.values)

    def __hash__(self) -> int:
        return hash(self._outline)

    @property
    def _is_constant(self) -> bool:
        return self._survey.is_constant

    @property
    def _outline(self) -> tuple[Any, ...]:
        return self.left, self.right, self.breaks

    def _fixed(self, surroundings: _Surroundings) -> Function:
        if self._sampling is not None and self._sampling.surroundings.domain == surroundings.domain:
            return self
        fixed = dataclasses.replace(self)
        fixed._store(_sampling=_Sampling(surroundings))
        return fixed

    @property
    def _survey(self) -> sampling.Survey:
        """A term that is not fixed keeps no samples, since its function may change."""
        sampled = self._sampling or _Sampling(_Surroundings(sampling.LINE, None))
        if sampled.survey is None:
            bounds = self.left, self.right
            sampled.survey = sampling.survey(self.rate, bounds, self.breaks, *sampled.surroundings)
        return sampled.survey

    @property
    def _span(self) -> tuple[float, float]:
        return self._survey.span

    @property
    def _settles(self) -> tuple[bool, bool]:
        return self._survey.settles

    def _edges(self, left: float, right: float) -> Floats:
        return self._survey.edges(left, right)

    def _values(self, x: Floats, inside: Floats) -> Floats:
        x, inside = np.broadcast_arrays(x, inside)
        values = np.zeros(x.shape)
        within = _between(inside, (self.left, self.right))
        x, inside = np.clip(x[within], self.left, self.right), inside[within]
        if self._sampling is None:
            values[within] = sampling.Reader(self.rate).beside(x, inside)
        else:
            values[within] = self._survey.at(x, inside)
        return values

    def description(self) -> dict[str, Any]:
        name = getattr(self.rate, "__name__", type(self.rate).__name__)
        digest = sampling.Digest.of(self._survey, self.rate, (self.left, self.right), self.breaks)
        return {"kind": "function", "name": name, "sha256": digest}


@dataclass(frozen=True, eq=False)
class Landscape:
    """The sum of some terms on a domain. Solvers ask this, and never a term."""

    terms: tuple[Term, ...]
    domain: tuple[float, float]

    def fixed(self, diffusion: float | None) -> Landscape:
        """With its functions sampled for this domain. If they are, the landscape itself."""
        if not self.is_sampled:
            return self
        terms = tuple(term._fixed(_Surroundings(self.domain, diffusion)) for term in self.terms)
        same = all(new is old for new, old in zip(terms, self.terms, strict=True))
        return self if same else Landscape(terms, self.domain)

    @cached_property
    def is_sampled(self) -> bool:
        """Whether a term is a function."""
        return any(isinstance(term, Function) for term in self.terms)

    @property
    def was_fixed(self) -> bool:
        """Whether a function has been fixed, though perhaps for another domain."""
        return any(isinstance(term, Function) and term._sampling for term in self._curves)

    @cached_property
    def slope(self) -> float:
        return sum(term.slope for term in self._curves if isinstance(term, Linear))

    @cached_property
    def oases(self) -> tuple[Floats, Floats]:
        """The positions and the strengths of the points."""
        points = [(t.position, t.strength) for t in self.terms if isinstance(t, Point)]
        positions, strengths = np.reshape(points, (-1, 2)).T
        return positions, strengths

    def oases_at(self, x: Floats, values: Floats | None = None) -> Floats:
        """The strengths of the points, or their `values`, each at the nearest of the rising x."""
        positions, strengths = self.oases
        nearest = ((x[1:] + x[:-1]) / 2).searchsorted(positions)
        return np.bincount(nearest, strengths if values is None else values, x.size).astype(float)

    @cached_property
    def spans(self) -> Floats:
        """For each term that is not constant, an interval that holds its features."""
        return np.reshape([term._span for term in self.terms if not term._is_constant], (-1, 2))

    @cached_property
    def patches(self) -> Floats:
        """The spans of the terms that are constant to both sides of theirs."""
        return np.reshape([term._span for term in self.terms if all(term._settles)], (-1, 2))

    def reach(self, *kinds: type[Term]) -> Floats:
        """The ends of the spans of these kinds of term."""
        return np.ravel([term._span for term in self.terms if isinstance(term, kinds)])

    def settles(self, right: bool) -> bool:
        """Whether the landscape is constant beyond its spans, to the right or to the left."""
        return all(term._settles[right] for term in self._curves)

    def edges(self, left: float, right: float) -> Floats:
        """Points between which it is smooth; those outside [left, right] may be left out."""
        return np.append(self.stated_edges, self.sampled_edges(left, right))

    @cached_property
    def stated_edges(self) -> Floats:
        stated = (t._edges(*self.domain) for t in self.terms if not isinstance(t, Function))
        return np.concatenate([np.zeros(0), *stated])

    def sampled_edges(self, left: float, right: float) -> Floats:
        found = (term._edges(left, right) for term in self._curves if isinstance(term, Function))
        return np.concatenate([np.zeros(0), *found])

    def rate(self, x: Any, inside: Any = None) -> Floats:
        """g without the points; at a jump, its limit from the side on which `inside` lies."""
        x = np.asarray(x, dtype=float)
        inside = x if inside is None else np.asarray(inside, dtype=float)
        total = np.zeros(x.shape)
        if self._steps is not None:
            edges, levels = self._steps
            total = total + levels[edges.searchsorted(inside) + edges.searchsorted(inside, "right")]
        for term in self._curves:
            if isinstance(term, Function):  # it may not be defined outside the domain
                total += term._values(*(np.clip(y, *self.domain) for y in (x, inside)))
            else:
                total += term._values(x, inside)
        return total[()]

    @staticmethod
    def samples(term: Term) -> tuple[Floats, Floats]:
        """Positions and values that show a whole term."""
        if isinstance(term, Function):
            return term._survey.x, term._survey.values
        x = term._edges(*term._span)
        return x, term._values(x, x)

    @cached_property
    def _curves(self) -> list[Term]:
        return [term for term in self.terms if not isinstance(term, Point | Box)]

    @cached_property
    def _steps(self) -> tuple[Floats, Floats] | None:
        """The boxes' edges, and their sum before, on and after each. Exact sums leave no crumbs."""
        if not (boxes := [term for term in self.terms if isinstance(term, Box)]):
            return None
        edges, places = np.unique([(box.left, box.right) for box in boxes], return_inverse=True)
        changes = [Fraction(0)] * (2 * edges.size + 1)
        for box, (first, last) in zip(boxes, places.reshape(-1, 2).tolist(), strict=True):
            changes[2 * first + 1] += Fraction(box.rate)
            changes[2 * last + 2] -= Fraction(box.rate)
        return edges, np.array(list(accumulate(changes)), dtype=float)


def fingerprint(*arrays: np.ndarray) -> str:
    """A digest that tells data apart in a result's provenance, without storing it."""
    import hashlib

    return hashlib.sha256(b"".join(np.asarray(a, "<f8").tobytes() for a in arrays)).hexdigest()


def _same_function(one: Any, other: Any) -> bool:
    """Objects such as splines do not compare by value, but their pickles do."""
    if one is other or type(one) is not type(other):
        return one is other
    try:
        return (one == other) is True or pickle.dumps(one) == pickle.dumps(other)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return False


def _bound(name: str, value: Any, unbounded: float) -> float:
    validate.refuse_masked(name, value)
    return unbounded if np.array_equal(value, unbounded) else validate.finite(name, value)


def _between(x: Floats, span: tuple[float, float]) -> np.ndarray:
    return (span[0] <= x) & (x <= span[1])


def _require_order(left: float, right: float) -> None:
    if left >= right:
        raise InputError(f"left must be below right, got left = {left:g} and right = {right:g}")
