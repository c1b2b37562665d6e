"""A network's generator as seen from a positive function, with its residual to 32 digits.

With u = ψ exp(y), the equation for y has the rates R_ij ψ_j/ψ_i and the net growth L†ψ/ψ. If ψ is
nearly the solution, that growth is a small difference of large terms. Summed without rounding,
it leaves an equation in which nothing cancels any more.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.validate import Floats

_SPLITTER = 2.0**27 + 1  # cuts a float into two halves whose products are exact (Dekker)


def recentred(
    generator: Generator, log_psi: Floats, death: Fraction, rest: Floats | float
) -> tuple[Generator, Floats]:
    """The generator of ψ⁻¹ (L† + rest − death) ψ, and ψ."""
    mantissas, exponents = _split(log_psi)
    rates, rows, sites = generator.rates, generator.rows, np.arange(log_psi.size)
    apart = np.clip(generator.differences(exponents), -2000, 2000).astype(np.intc)
    arriving = [np.ldexp(part, apart) for part in _product(rates.data, mantissas[rates.indices])]
    on_edges = [*arriving, *_product(-rates.data, mantissas[rows])]
    on_sites = [*_product(generator.net, mantissas), rest * mantissas]
    for _ in range(3):
        on_sites += _product(np.full(sites.size, -float(death)), mantissas)
        death -= Fraction(float(death))
    terms = [(rows, part) for part in on_edges] + [(sites, part) for part in on_sites]
    entries = arriving[0] / mantissas[rows]
    return (
        replace(
            generator,
            rates=generator.on_edges(entries),
            net=_exact_sums(terms, sites.size) / mantissas,
        ),
        np.ldexp(mantissas, np.maximum(exponents, -2000).astype(np.intc)),
    )


def imbalance(generator: Generator, rates: Floats, log_shares: Floats) -> Floats:
    """The inflow less the outflow of each site, over its share. `rates` replace the generator's."""
    (mantissas, exponents), rows = _split(log_shares), generator.rows
    flows = rates * mantissas[rows]
    arriving = np.ldexp(
        flows, np.clip(-generator.differences(exponents), -2000, 2000).astype(np.intc)
    )
    terms = [(generator.rates.indices, arriving), (rows, -flows)]
    return _exact_sums(terms, mantissas.size) / mantissas


def in_two_floats(terms: list[tuple[np.ndarray, Floats]], size: int) -> tuple[Floats, Floats]:
    """The sums by row of (rows, values), and what their rounding leaves out."""
    sums = _exact_sums(terms, size)
    rest = _exact_sums([*terms, (np.arange(size), -sums)], size)
    nearest = sums + rest
    return nearest, (sums - nearest) + rest


def less(values: Floats, rest: Floats | float, death: Fraction) -> Floats:
    """values + rest − death, with all its digits however much cancels."""
    return (values - float(death)) + (rest - float(death - Fraction(float(death))))


def _split(logs: Floats) -> tuple[Floats, np.ndarray]:
    """Mantissas, and powers of two."""
    exponents = np.round(logs / np.log(2)).astype(np.int64)
    return np.exp(logs - exponents * np.log(2)), exponents


def _product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded product, and what the rounding left out."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def _halves(a: Floats) -> tuple[Floats, Floats]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high


def _exact_sums(terms: list[tuple[np.ndarray, Floats]], size: int) -> Floats:
    """Sums by row. Terms rounded to a row's common grid add up exactly (Rump, Ogita and Oishi)."""
    total = np.zeros(size)
    for _ in range(3):
        bound = sum(np.bincount(rows, np.abs(values), size) for rows, values in terms)
        grid = np.ldexp(4.0, np.frexp(bound)[1])
        coarse = [(values + grid[rows]) - grid[rows] for rows, values in terms]
        pairs = list(zip(terms, coarse, strict=True))
        total += sum(np.bincount(rows, part, size) for (rows, _), part in pairs)
        terms = [(rows, values - part) for (rows, values), part in pairs]
    return total
