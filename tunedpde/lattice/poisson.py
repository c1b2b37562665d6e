"""Exact Poisson draws for all sites at once, as parts of a compiled kernel.

Each site has its own stream of random bits, a column of `streams`. A draw is the sum of one for
the mean's fraction, by inversion, and one for each digit of its whole part, from an alias table.
Means beyond the tables are drawn by rejection. `begin_draws` does what can run in vectors, and
leaves it in the three rows of `work` for `finish_draw`.
"""

import math
from typing import Any

import numpy as np

from tunedpde.lattice.alias import HIGH, LOW, MIDDLE, TABLE_LIMIT

LARGEST_MEAN = 1e15  # whole numbers are still exact in a float

_U = np.uint64  # Numba checks a signed index for being negative, which keeps a loop out of vectors
_BEYOND_FIVE, _LARGE = 8, 16  # flags added to a count of at most 5


def new_streams(seed: np.random.SeedSequence, count: int) -> np.ndarray:
    """States of the generator SFC64: three random words and a counter."""
    return np.random.PCG64DXSM(seed).random_raw((4, count))


def begin_draws(means: Any, lo: int, hi: int, streams: Any, work: Any) -> None:
    for i in range(_U(lo), _U(hi)):
        bits, a, b, c, n = _next(streams[0, i], streams[1, i], streams[2, i], streams[3, i])
        more_bits, a, b, c, n = _next(a, b, c, n)
        streams[0, i], streams[1, i], streams[2, i], streams[3, i] = a, b, c, n
        whole = np.floor(means[i])
        flags = _BEYOND_FIVE * (bits & _U(1023) == 0) + _LARGE * (whole >= LOW.base)
        work[0, i] = _up_to_five(means[i] - whole, bits) + flags
        work[1, i] = more_bits
        work[2, i] = _cell(LOW, np.int64(whole), more_bits)


def finish_draw(mean: float, i: int, streams: Any, work: Any, tables: Any) -> Any:
    count = np.int64(work[0, i])
    if count >= _BEYOND_FIVE:
        if mean >= TABLE_LIMIT:
            return np.int64(_by_rejection(mean, streams, i))
        whole, flags, count = np.int64(mean), count, count % _BEYOND_FIVE
        if flags & _BEYOND_FIVE:
            count = _beyond_five(mean - whole, _bits(streams, i), count)
        if flags & _LARGE:
            count += _draw_digit(MIDDLE, whole, _bits(streams, i), tables)
        if whole >> HIGH.shift:
            count += _draw_digit(HIGH, whole, _bits(streams, i), tables)
    return count + _column_or_alias(LOW, tables[work[2, i]], work[1, i])


def _next(a: Any, b: Any, c: Any, count: Any) -> Any:
    """One turn of SFC64: its output, then its new state."""
    out = a + b + count
    rotated = c << _U(24) | c >> _U(40)
    return out, b ^ (b >> _U(11)), c + (c << _U(3)), rotated + out, count + _U(1)


def _bits(streams: Any, i: int) -> Any:
    out, a, b, c, count = _next(streams[0, i], streams[1, i], streams[2, i], streams[3, i])
    streams[0, i], streams[1, i], streams[2, i], streams[3, i] = a, b, c, count
    return out


def _uniform(bits: Any) -> Any:
    return np.int64(bits >> _U(11)) * 2.0**-53


def _cell(digit: Any, whole: Any, bits: Any) -> Any:
    """The digit picks a table, and the low bits a column."""
    table = (whole >> digit.shift) & (digit.base - 1)
    return _U(digit.first + (table << digit.bits)) + (bits & _U((1 << digit.bits) - 1))


def _column_or_alias(digit: Any, entry: Any, bits: Any) -> Any:
    low = _U((1 << digit.bits) - 1)
    return np.int64((bits if bits | low < entry else entry) & low)


def _draw_digit(digit: Any, whole: Any, bits: Any, tables: Any) -> Any:
    mean = whole & ((digit.base - 1) << digit.shift)
    lowest = max(mean - (1 << digit.bits - 1), 0)
    return lowest + _column_or_alias(digit, tables[_cell(digit, whole, bits)], bits)


def _up_to_five(f: Any, bits: Any) -> Any:
    """Poisson(f) given that it is at most 5, by inversion without branches."""
    p2 = f * f * (1 / 2)
    p4 = p2 * p2 * (1 / 6)
    s1 = 1 + f
    s2 = s1 + p2
    s3 = s2 + p2 * (f * (1 / 3))
    s4 = s3 + p4
    y = _uniform(bits) * (s4 + p4 * (f * (1 / 5)))
    return np.int64(y >= 1) + (y >= s1) + (y >= s2) + (y >= s3) + (y >= s4)


def _beyond_five(f: float, bits: Any, otherwise: Any) -> Any:
    """For f < 1 the chance of 6 or more is below 1/1024, so one draw in 1024 looks for it."""
    y = _uniform(bits) / 1024 * math.exp(f)
    k, term = 6, f * f * f * f * f * f / 720
    while term > 1e-22:
        y -= term
        if y < 0:
            return k
        k += 1
        term *= f / k
    return otherwise


def _by_rejection(mean: float, streams: Any, i: int) -> Any:
    """Hörmann's transformed rejection (PTRS), with log k! in a form that does not cancel."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    whole = np.floor(mean)
    while True:
        u, v = _uniform(_bits(streams, i)) - 0.5, _uniform(_bits(streams, i))
        margin = 0.5 - abs(u)
        k = whole + np.floor((2 * a / margin + b) * u + (mean - whole) + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k < 1 or (margin < 0.013 and v >= margin):
            continue
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        deviance = k * math.log1p((k - mean) / mean) - (k - mean)
        if hat * math.sqrt(2 * math.pi * k) <= math.exp(-deviance - 1 / (12 * k)):
            return k


PARTS = (
    *(begin_draws, finish_draw, _next, _bits, _uniform),
    *(_cell, _column_or_alias, _draw_digit, _up_to_five),
)
RARE_PARTS = (_beyond_five, _by_rejection)
