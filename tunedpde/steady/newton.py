"""Newton's method for (L† − 2u) u = 0 on a generator, in terms of ln u.

The equation is concave, so iterates that start above the solution fall to it. Scaling each
equation by its own u keeps the far tails accurate and free of underflow.

Either the death rate is given, or u is held at one unknown and the death rate is solved for. The
second form stays regular as u → 0, where the death rate no longer tells the states apart.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import EPSILON, FLOOR, Solve, Systems
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.validate import Floats

# A peak at its own threshold halves with each step, through up to 32 digits.
_ITERATIONS = 250
_RESTARTS = 4
_SETTLED = 1e-13
_LOST = "Newton's method did not converge on the curve of states"


class Equation:
    """L†u = crowding u². The generator's net growth is that at the rate `death`."""

    fuzz: Floats | float = 0.0  # the absolute error of the net growth, over EPSILON
    probe: Floats | None = None  # a change of the net growth, whose effect is wanted

    def __init__(
        self, generator: Generator, death: Fraction = Fraction(0), crowding: Floats | float = 2.0
    ) -> None:
        self.generator, self.death, self.crowding = generator, death, crowding
        self.systems = Systems(generator)

    @property
    def stale(self) -> float:
        """The step after which old factors no longer give a good enough tangent."""
        return 1e-7

    def net(self, death: Fraction) -> tuple[Floats, Floats]:
        """The net growth at a death rate, and how fast it falls with that rate."""
        change = death - self.death
        net = (self.generator.net - float(change)) - float(change - Fraction(float(change)))
        return net, np.ones(net.size)

    def above(self, death: Fraction) -> Floats:
        """ln u for a start above the solution."""
        raise NotImplementedError

    def factor(self, rates: Floats, leaving: Floats, killing: Floats) -> Solve:
        """Solves (leaving − rates) x = b, whose rows sum to `killing`."""
        return self.systems.factor(leaving, -rates, entrywise=True)


class Anchor(NamedTuple):
    """Holds ln u[pin] − ln(death − lowest) at `level`; without a lowest death rate, ln u[pin]."""

    pin: int
    level: float
    lowest: Fraction | None

    @classmethod
    def through(cls, pin: int, log_u: Floats, death: Fraction, lowest: Fraction | None) -> Anchor:
        return cls(pin, float(log_u[pin] - cls(pin, 0.0, lowest).log_u(death)), lowest)

    def log_u(self, death: Fraction) -> float:
        return self.level + (0 if self.lowest is None else math.log(death - self.lowest))

    def lever(self, death: Fraction) -> float:
        """d ln u[pin]/d death."""
        return 0.0 if self.lowest is None else float(1 / (death - self.lowest))


class Weight(NamedTuple):
    """A solution, and the direction (`tangent`, −`descent`) in which ln u and death move along
    the curve of all solutions. Errors are absolute, from rounding and from stopping."""

    log_u: Floats
    death: Fraction
    error: Floats
    death_error: float
    tangent: Floats
    descent: float
    response: Floats | float = 0.0  # of ln u to the equation's probe


class _Terms:
    """The equation's terms at one iterate, each over its own u."""

    def __init__(self, equation: Equation, log_u: Floats, death: Fraction) -> None:
        self.equation, generator = equation, equation.generator
        self.differences = generator.differences(log_u)
        self.flows = generator.rates.data * np.expm1(self.differences)
        self.net, self.pull = equation.net(death)
        self.loss = equation.crowding * np.exp(log_u)
        self.residual = generator.row_sums(self.flows) + self.net - self.loss

    def rates(self) -> Floats:
        """Those of the ancestry's chain."""
        return self.equation.generator.rates.data * np.exp(self.differences)

    def rounding(self) -> Floats:
        flows = self.equation.generator.row_sums(np.abs(self.flows))
        return 2 * EPSILON * (flows + np.abs(self.net) + self.loss + self.equation.fuzz)


class _Jacobian:
    """The derivative by u, factored. The row and column of a pin are set aside."""

    def __init__(self, terms: _Terms, pin: int | None) -> None:
        generator, rates = terms.equation.generator, terms.rates()
        leaving = generator.leaving - terms.net + 2 * terms.loss
        killing = terms.loss - terms.residual
        self.pin, self.from_pin = pin, np.zeros(leaving.size)
        if pin is not None:
            row = slice(*generator.rates.indptr[pin : pin + 2])
            self.neighbours, self.to_neighbours = generator.rates.indices[row], rates[row].copy()
            arriving = np.flatnonzero(generator.rates.indices == pin)
            self.from_pin[generator.rows[arriving]] = rates[arriving]
            rates[row] = rates[arriving] = 0
            killing += self.from_pin
            leaving[pin] = killing[pin] = 1
        self._solve = terms.equation.factor(rates, leaving, killing)

    def solve(self, right_side: Floats) -> Floats:
        if self.pin is not None:
            right_side = right_side.copy()
            right_side[self.pin] = 0
        return self._solve(right_side)

    def at_pin(self, right_side: Floats, solved: Floats) -> float:
        """What remains of a right side in the pin's row, once the others are eliminated."""
        return float(right_side[self.pin] + self.to_neighbours @ solved[self.neighbours])

    def step(self, terms: _Terms) -> tuple[Floats, Floats]:
        """The relative change of u, and the change of ln u."""
        change = self.solve(terms.residual)
        if np.abs(change).max() < 0.7:
            return change, np.log1p(change)
        # 1 + change may cancel, so solve for that ratio itself.
        ratio = np.abs(self.solve(terms.loss + self.from_pin))
        step = np.log(np.maximum(ratio, FLOOR))
        if self.pin is not None:
            step[self.pin] = 0
        return change, step


def solve_weight(
    equation: Equation, log_u: Floats, death: Fraction, anchor: Anchor | None = None
) -> Weight:
    """Solve at a death rate, from a start that lies above the solution or close to it.

    With an anchor the death rate is a guess, and any start will do.
    """
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if anchor is None:
            return _at_death(equation, log_u, death)
        for attempt in range(_RESTARTS):
            found = _anchored(equation, log_u, death, anchor)
            if isinstance(found, Weight):
                return found
            if attempt and found == death:
                break
            death, log_u = found, equation.above(found)
    raise ConvergenceError(_LOST)


def _at_death(equation: Equation, log_u: Floats, death: Fraction) -> Weight:
    size = np.inf
    for _ in range(_ITERATIONS):
        terms = _Terms(equation, log_u, death)
        if size > 1e-3:  # after a small step the old factors still serve
            jacobian = _Jacobian(terms, None)
        change, step = jacobian.step(terms)
        if change.max() < -0.5 - 1e-9 and step.max() < -math.log(2):
            # Then L† takes the next iterate, which is positive, to a negative vector.
            raise NoStateError
        log_u = log_u + step
        previous, size = size, _size(step, log_u)
        if not np.isfinite(size):
            break
        if _SETTLED < size < previous / 2 or size > 1:
            continue
        error = np.abs(jacobian.solve(terms.rounding())) + 4 * EPSILON * (np.abs(log_u) + 1)
        if _has_stopped(step, error, size, previous):
            tangent, generator = jacobian.solve(terms.pull), equation.generator
            flows = generator.row_sums(terms.rates() * generator.differences(tangent))
            tangent += jacobian.solve(terms.pull + flows - terms.loss * tangent)  # for old factors
            response = 0.0 if equation.probe is None else np.abs(jacobian.solve(equation.probe))
            return Weight(
                log_u, death, _total(error, step, size, previous), 0.0, tangent, 1.0, response
            )
    raise ConvergenceError(
        "Newton's method did not converge; the death rate may be within rounding of its threshold"
    )


def _anchored(
    equation: Equation, log_u: Floats, death: Fraction, anchor: Anchor
) -> Weight | Fraction:
    """The solution, or the death rate at which some peak turned out to lie far below its value."""
    size, pin, log_u = np.inf, anchor.pin, log_u.copy()
    for _ in range(_ITERATIONS):
        log_u[pin] = anchor.log_u(death)
        terms = _Terms(equation, log_u, death)
        if not np.isfinite(terms.residual).all():
            return death
        if size > equation.stale:
            try:
                jacobian = _Jacobian(terms, pin)
                # The ancestry's mean time to reach the pin, and its chance to be killed before.
                time, lost = jacobian.solve(terms.pull), jacobian.solve(terms.loss)
            except ConvergenceError:
                return death
            if not time.min() >= 0:
                return death
            per_death, per_log_u = (
                jacobian.at_pin(terms.pull, time),
                jacobian.at_pin(terms.loss, lost),
            )
        change, step = jacobian.step(terms)
        lever, before = anchor.lever(death), death
        stiffness = per_death + per_log_u * lever
        # The pin's equation means little until its neighbours have nearly settled.
        settled = np.abs(step[jacobian.neighbours]).max(initial=0) < 0.3
        if settled and np.isfinite(rise := jacobian.at_pin(terms.residual, change) / stiffness):
            if rise * lever < -1e-3:  # stay above the lowest death rate
                rise = math.expm1(max(rise * lever, -3)) / lever
            death += Fraction(rise)
            # Both forms err upwards, which is the safe side.
            step += -np.log1p(time * rise) if rise > 0 else np.minimum(-time * rise, 3)
            step += np.clip(1 - lost, 0, 1) * (anchor.log_u(death) - anchor.log_u(before))
        log_u += step
        previous, size = size, _size(step, log_u) if settled else max(_size(step, log_u), 2)
        if not np.isfinite(size):
            return before
        if _SETTLED < size < previous / 2 or size > 1:
            continue
        rounding = terms.rounding()
        spread = np.abs(jacobian.solve(rounding))
        death_error = abs(jacobian.at_pin(rounding, spread) / stiffness)
        error = spread + (time + lever) * death_error + 4 * EPSILON * (np.abs(log_u) + 1)
        moved = float(abs(death - before))
        if _has_stopped(step, error, size, previous) and (
            moved <= 10 * death_error or previous <= max(2 * size, _SETTLED)
        ):
            descent = per_log_u / per_death
            tangent = jacobian.solve(jacobian.from_pin) + time * descent
            tangent[pin] = 1
            death_error += moved
            return Weight(
                log_u, death, _total(error, step, size, previous), death_error, tangent, descent
            )
    raise ConvergenceError(_LOST)


def _size(step: Floats, log_u: Floats) -> float:
    return float(np.abs(step / (1 + 1e-3 * np.abs(log_u))).max())


def _total(rounding: Floats, step: Floats, size: float, previous: float) -> Floats:
    """Steps that shrink slowly, as they do beside a tiny panel, have a long way still to go."""
    creeps = _SETTLED < size < previous and not np.all(np.abs(step) <= 2 * rounding)
    return rounding + (2 + (size / (previous - size) if creeps else 0)) * np.abs(step)


def _has_stopped(step: Floats, error: Floats, size: float, previous: float) -> bool:
    """Whether the step is negligible, or else rounding alone."""
    return (
        size <= _SETTLED or previous / 2 <= size < 1e-6 or bool(np.all(np.abs(step) <= 2 * error))
    )
