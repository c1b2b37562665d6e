"""Hard landscapes in extreme units, against closed forms and exact invariances.

`python tests/model/test_random_landscapes.py 0 600` tallies more draws than the suite makes.
"""

import collections
import sys
from typing import NamedTuple

import numpy as np
import pytest

from tunedpde import (
    Box,
    ConvergenceError,
    Function,
    InputError,
    Model,
    NoStateError,
    Point,
    Table,
    steady_state,
)


class Frame(NamedTuple):
    """x = unit (shift + sign y), and rates in units of `rate`. N × rate does not depend on it."""

    unit: float = 1.0
    rate: float = 1.0
    shift: float = 0.0
    sign: int = 1

    @classmethod
    def draw(cls, rng, *, shifted):
        # Powers of two and whole shifts move a landscape without rounding it.
        shift = float(rng.choice([0, 3, -70, 1000, -25_000]) * shifted)
        unit, rate = 2.0 ** int(rng.integers(-60, 61)), 2.0 ** int(rng.integers(-30, 11))
        if shift == 0:
            unit, rate = unit * rng.uniform(1, 2), rate * rng.uniform(1, 2)
        return cls(unit, rate, shift, int(rng.choice([-1, 1])))

    def x(self, y):
        return self.unit * (self.shift + self.sign * np.asarray(y))

    def function(self, g):
        return Function(lambda x: self.rate * g(self.sign * (x / self.unit - self.shift)))

    def model(self, terms, death, wind=0.0, **domain):
        return Model(
            growth=terms,
            diffusion=self.rate * self.unit**2,
            velocity=self.sign * wind * self.rate * self.unit,
            death=death * self.rate,
            **{name: length * self.unit for name, length in domain.items()},
        )


def draw_domain(rng, least):
    kind = str(rng.choice(["line", "ring", "box"]))
    return {} if kind == "line" else {kind: least * 10 ** rng.uniform(0, 1.5)}


def sech_squared(rng):
    """g = A sech² x at r = 4 has N = 3/(A − 6)."""
    height, frame = 6 + 10 ** rng.uniform(-2, 3), Frame.draw(rng, shifted=True)
    model = frame.model([frame.function(lambda y: height / np.cosh(y) ** 2)], 4)
    return model, 3 / (height - 6) / frame.rate, 0.0


def against(plain, model, frame):
    state = steady_state(plain)
    return model, state.population / frame.rate, state.error


def pieces(rng):
    """Boxes, a table and a point, and in another frame the same terms or one function."""
    domain = draw_domain(rng, 21)
    frame = Frame.draw(rng, shifted=not domain)
    y = np.sort(rng.choice(1281, 9, replace=False)) / 64 - 10
    heights = rng.uniform(-0.5, 1, y.size)
    boxes = [(-1.0, 2.0, 2.0)]
    for _ in range(rng.integers(3)):
        left, depth = rng.integers(3 * 64, 8 * 64) / 64, rng.choice([1, -1, -100])
        boxes.append((left, left + 2.0 ** rng.integers(-1, 2), depth * rng.uniform()))
    place, strength = rng.choice([*y, 0, 2]), rng.uniform(0, 1)
    death, wind = 10 ** rng.uniform(-3, -0.7), rng.uniform(-0.8, 0.8)

    def g(at):
        steps = sum(rate * ((left < at) & (at <= right)) for left, right, rate in boxes)
        return steps + np.interp(at, y, heights, left=0, right=0)

    def model(frame, as_function):
        terms = [Table(x=frame.x(y), growth=frame.rate * heights)]
        for *ends, rate in boxes:
            left, right = np.sort(frame.x(ends))
            terms.append(Box(left=left, right=right, rate=rate * frame.rate))
        if as_function:
            rate = frame.function(g).rate
            terms = [Function(rate, breaks=frame.x(y) if abs(frame.shift) > 100 else ())]
        point = Point(position=frame.x(place), strength=strength * frame.rate * frame.unit)
        return frame.model([*terms, point], death, wind, **domain)

    return against(model(Frame(), False), model(frame, rng.uniform() < 0.7), frame)


SHAPES = [
    lambda y, a: np.exp(-(y**2) / a) + 0.8 * np.exp(-((y - 4 * a) ** 2) * a),
    lambda y, a: 2 / (1 + y * y / a),
    lambda y, a: 2 / (1 + y**4 / a),
    lambda y, a: 2 - y * y / (4 * a),
    lambda y, a: 2 - abs(y - a) / 2,
    lambda y, a: 4 - np.cosh(y / (1 + a)),
    lambda y, a: np.sqrt(np.maximum(4 + a - y * y, 0)),
    lambda y, a: 2 * np.exp(-abs(y) / a) * (1 + np.cos(5 * y) / 2),
    lambda y, a: np.tanh(20 * (y + a)) - 1.5 * np.tanh(y - 3) - 0.5,
    lambda y, a: 1 - (y * y - 4 * a) ** 2 / 400,
]


def smooth(rng):
    """A function with several peaks, cusps, slow tails or none, and the same in another frame."""
    shape, a, domain = rng.choice(SHAPES), rng.uniform(0.7, 3), draw_domain(rng, 8)
    domain = {name: min(length, 30) for name, length in domain.items()}
    frame = Frame.draw(rng, shifted=not domain)
    if shape(200.0, a) < -10:  # u(0) is wanted too, and would take millions of panels to reach
        frame = frame._replace(shift=min(abs(frame.shift), 3))
    death, wind = 10 ** rng.uniform(-2, -1), rng.uniform(-0.5, 0.5)
    plain, model = (
        each.model([each.function(lambda y: shape(y, a))], death, wind, **domain)
        for each in (Frame(), frame)
    )
    return against(plain, model, frame)


KINDS = [sech_squared, pieces, smooth, pieces, smooth]


def judge(seed):
    """The error of the answer, in units of the error that is claimed for it."""
    model, expected, uncertainty = KINDS[seed % len(KINDS)](np.random.default_rng(seed))
    state = steady_state(model)
    return abs(state.population / expected - 1) / (state.error + uncertainty)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.thorough
def test_the_error_covers_the_truth(seed):
    assert judge(seed) <= 1


def test_a_steep_wall_in_large_units():
    assert judge(162) <= 1


if __name__ == "__main__":
    tally = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            detail = judge(seed)
            verdict = "answered" if detail <= 1 else "wrong"
        except (ConvergenceError, InputError, NoStateError) as error:
            verdict, detail = "wrong" if isinstance(error, NoStateError) else "refused", error
        tally[verdict] += 1
        if verdict != "answered":
            print(seed, verdict, detail, flush=True)
    print(dict(tally))
