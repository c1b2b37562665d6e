"""Results show themselves briefly, safely, and with digits that are right."""

import re
import tracemalloc
from decimal import Decimal
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spectra
import tunedpde
from tunedpde import Model, Network, Table, display, oasis
from tunedpde.results import Report, Result

OASIS, SMALL = oasis(rho=0.3, nu=0.4), oasis(alpha=0.3, population=100)
NAME = "<script>&\x1b[2J\n"
PAIR = Model(
    network=Network(rates=[[0, 0.1], [0.1, 0]], growth=[0.5, 0.5], names=[NAME, "b"]), death=0.3
)
RESULTS = {
    "PassageTimes": lambda: tunedpde.passage_times(
        tunedpde.Model(
            network=tunedpde.Network(rates=[[0, 1], [1, 0]], growth=[0, 1]), population=50
        ),
        start=0,
        replicas=10,
    ),
    "SteadyState": lambda: tunedpde.steady_state(PAIR),
    "Persistence": lambda: tunedpde.persistence(PAIR),
    "ProfileTable": lambda: tunedpde.steady_state(OASIS).profile(),
    "Report": lambda: Report({NAME: [1.5, None], "b": [NAME, "x"]}, {}),
    "Sweep": lambda: tunedpde.sweep(rho=[[0.3], [0.9]], nu=[0, 0.5]),
    "PhaseBoundary": lambda: tunedpde.critical_wind([30, 1000]),
    "Evolution": lambda: tunedpde.evolve(PAIR, times=np.arange(30)),
    "Simulation": lambda: tunedpde.simulate(SMALL, generations=2e4, seed=1),
    "Simulations": lambda: tunedpde.simulate([SMALL, PAIR], generations=2e4, seed=1),
    "EscapeTimes": lambda: tunedpde.escape_times(SMALL, generations=5e4, seed=1),
    "EscapeAction": lambda: tunedpde.escape_action(PAIR, level=0.9),
    "Spectrum": lambda: spectra.spectrum(OASIS),
    "Branches": lambda: spectra.branches(OASIS, nu=[0, 0.2], ring=50, modes=2),
    "Pseudospectrum": lambda: spectra.pseudospectrum(PAIR, re=[0.1, 0.2], im=[0, 1, 2]),
}


def cells(result):
    rows = ElementTree.fromstring(result._repr_html_()).iter("tr")
    return [[cell.text for cell in row] for row in rows]


def assert_right(shown, truth):
    value, error = map(Decimal, shown.split(" ± "))
    miss = abs(Fraction(value) - truth)
    assert miss <= Fraction(error)
    tens = re.match(r"-?\d+0 ", shown)  # a number may end at the tens without an exponent
    assert not value or miss <= Fraction(10) ** (1 if tens else value.as_tuple().exponent)


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def test_every_kind_of_result_is_tried():
    ours = [kind for kind in descendants(Result) if kind.__module__.startswith(("tuned", "spec"))]
    assert {kind.__name__ for kind in ours} - {"_Stored"} == set(RESULTS)


@pytest.mark.parametrize("kind", RESULTS)
def test_text_and_html_are_short_safe_and_agree(kind):
    result = RESULTS[kind]()
    text, table = repr(result), cells(result)
    lines = text.split("\n")
    assert re.fullmatch(rf"{kind}(, \d+ rows)?", lines[0])
    assert 2 < len(lines) <= 22
    assert all(line.isprintable() and len(line) <= 120 for line in lines)
    assert [re.split(r"  +", line.strip()) for line in lines[1:]] == table
    assert "<script" not in result._repr_html_()


def test_a_name_is_shown_as_it_is():
    assert ["site 0", r"<script>&\x1b[2J\n"] in cells(tunedpde.steady_state(PAIR))


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-3}, {"digits": 40}])
def test_a_state_shows_the_closed_form(options):
    state = tunedpde.steady_state(oasis(rho="0.16"), **options)
    shown = dict(cells(state))
    assert_right(shown["population"], Fraction(400, 27))  # 16/(1 + √ρ − 2ρ)
    assert len(shown["population"].split()[0]) >= options.get("digits", 3) - 1
    assert shown["rho"] == "0.16"
    assert "branch" not in vars(state)  # which would have cost a solution


def test_a_death_rate_that_was_solved_for_has_an_error():
    shown = dict(cells(tunedpde.steady_state(oasis(population=16))))
    assert_right(shown["rho"], Fraction(1, 4))
    assert shown["branch"] == "upper"


@settings(max_examples=300)
@given(st.floats(-1e100, 1e100), st.floats(0, 1e100), st.floats(-17, 1))
def test_the_printed_interval_holds_the_true_one(value, absolute, power):
    for error in (absolute, abs(value) * 10**power):
        for side in (-1, 1):
            assert_right(display.bounded(value, error), Fraction(value) + side * Fraction(error))


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (display.bounded(1.23456789, 4e-4), "1.235 ± 0.0009"),
        (display.bounded(1.23456789, 6e-4), "1.23 ± 0.006"),
        (display.bounded(123456.0, 30), "1.235e+5 ± 80"),
        (display.relative(-np.inf, 0), "-inf"),
        (display.relative(np.nan, np.nan), ""),
        (display.bounded(1.234, np.inf), "1.2 ± ?"),
        (display.measured(0.88512, 0.00996), "0.89 ± 0.010"),
        (display.measured(100.0, 0.0), "100"),
        (display.measured(None, None), ""),
    ],
)
def test_numbers(shown, expected):
    assert shown == expected


def test_a_huge_sweep_is_cut_without_building_its_rows():
    rho = np.broadcast_to(np.arange(10_000.0)[:, None], (10_000, 10_000))
    same = dict.fromkeys(("rho", "population", "u0", "c0", "localized"), rho)
    huge = tunedpde.Sweep(**same, nu=rho.T, error=np.broadcast_to(1e-9, rho.shape))
    tracemalloc.start()
    text, table = repr(huge), cells(huge)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert text.startswith("Sweep, 100,000,000 rows")
    assert [row[1] for row in table[2:]] == [*"01234…", *map(str, range(9995, 10_000))]


def test_empty_and_broken_results_do_not_raise():
    assert repr(tunedpde.sweep(rho=[])).startswith("Sweep, 0 rows")
    broken = object.__new__(tunedpde.Sweep)
    assert repr(broken) == "Sweep (cannot be shown: AttributeError)"
    assert cells(broken) == []


@pytest.mark.parametrize("size", [3, 2000])
def test_data_is_short_and_still_tells_models_apart(size):
    growth, x = np.ones(size), np.arange(size)
    other = growth + 1e-15 * (x == size // 2)
    rates, names = np.roll(np.eye(size), 1, axis=0), list(map(str, x))
    habitats = [
        {"growth": Table(x=x, growth=growth)},
        {"growth": Table(x=x, growth=other)},
        {"network": Network(rates=rates, growth=growth)},
        {"network": Network(rates=rates, growth=other)},
        {"network": Network(rates=rates * other, growth=growth)},
        {"network": Network(rates=rates, growth=growth, names=names)},
        {"network": Network(rates=rates, growth=growth, names=[*names[:-1], "z"])},
    ]
    shown = {repr(Model(**habitat, death=0.5)) for habitat in habitats}
    assert len(shown) == len(habitats)
    assert max(map(len, shown)) < 160
