"""Walker's alias tables for Poisson distributions with whole means.

A sum of Poisson numbers is a Poisson number, so a mean is split into three digits, each with
its own tables. A table reaches 11 standard deviations from its mean: what it leaves out is
far below 2^-64, the resolution of a draw.
"""

import functools
from typing import NamedTuple

import numpy as np


class Digit(NamedTuple):
    """The tables for the means 0, 2^shift, ..., (base − 1) 2^shift."""

    shift: int
    base: int
    bits: int  # a table has 2^bits columns
    first: int  # where the digit's tables begin


LOW = Digit(shift=0, base=128, bits=8, first=0)
MIDDLE = Digit(shift=7, base=16, bits=10, first=128 << 8)
HIGH = Digit(shift=11, base=16, bits=12, first=MIDDLE.first + (16 << 10))
TABLE_LIMIT = HIGH.base << HIGH.shift


@functools.cache
def alias_tables() -> np.ndarray:
    """An entry holds the chance to keep its column in the high bits, and its alias in the low."""
    tables = [
        _table(value << digit.shift, digit.bits)
        for digit in (LOW, MIDDLE, HIGH)
        for value in range(digit.base)
    ]
    return np.concatenate([np.array(table, np.uint64) for table in tables])


def _table(mean: int, bits: int) -> list[int]:
    """Vose's construction, in whole numbers so that nothing is lost to rounding."""
    mass, full = _probabilities(mean, 2**bits), 2 ** (64 - bits)
    entries = list(range(2**bits))  # a full column is its own alias
    light = [k for k in entries if mass[k] < full]
    heavy = [k for k in entries if mass[k] > full]
    while light:
        k, donor = light.pop(), heavy.pop()
        entries[k] = mass[k] << bits | donor
        mass[donor] -= full - mass[k]
        if mass[donor] != full:
            (light if mass[donor] < full else heavy).append(donor)
    return entries


def _probabilities(mean: int, columns: int) -> list[int]:
    """In units of 2^-64, for the counts from max(mean − columns/2, 0) upward."""
    lowest = max(mean - columns // 2, 0)
    terms = [2**100]
    for k in range(lowest + 1, lowest + columns):
        terms.append(terms[-1] * mean // k)
    total = sum(terms)
    mass = [(term << 64) // total for term in terms]
    mass[mean - lowest] += 2**64 - sum(mass)
    return mass
