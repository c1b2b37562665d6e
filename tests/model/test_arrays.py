"""Numbers and arrays from other libraries, and what makes two models equal."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray
from pytest import approx

import tunedpde
from tunedpde import Box, Function, InputError, Model, Network, Point, Table, oasis, steady_state

MASKED = np.ma.masked_equal([0.2, 5, 0.1], 5)
RATES = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: Table(x=[0, 1, 2], growth=MASKED), "growth"),
        (lambda: Table(x=list(MASKED), growth=[0, 1, 2]), "x"),
        (lambda: Network(rates=[MASKED] * 3, growth=[0, 1, 2]), "rates"),
        (lambda: oasis(rho=MASKED[1]), "rho"),
        (lambda: Function(np.cos, right=MASKED[1]), "right"),
        (lambda: tunedpde.sweep(rho=MASKED, nu=0), "rho"),
        (lambda: tunedpde.phase_boundary(MASKED), "nu"),
        (lambda: tunedpde.closed_form.no_wind(MASKED), "rho"),
    ],
)
def test_masked_values_are_refused_by_name(build, name):
    with pytest.raises(InputError, match=f"{name} must not be masked"):
        build()


def test_a_mask_that_hides_nothing():
    assert Table(x=[0, 1], growth=MASKED[::2]) == Table(x=[0, 1], growth=[0.2, 0.1])


def test_durations_are_not_numbers():
    with pytest.raises(InputError, match="real numbers"):
        Table(x=np.array([1, 2], "timedelta64[D]"), growth=[0, 1])


def test_a_stored_value_goes_back_in():
    stored = tunedpde.phase_boundary([0, 0.5]).to_xarray()
    model = oasis(rho=stored.rho[1], nu=stored.nu[1])
    assert steady_state(model).population == approx(46.94783043, rel=1e-8)


@pytest.mark.parametrize(
    "number",
    [
        *(np.array(0.3), np.float32(0.3), np.longdouble("0.3"), np.ma.array(0.3)),
        *(xarray.DataArray(0.3), xarray.DataArray(np.float32(0.3)), pd.Series([0.3], index=[7])),
        *(mpmath.mpf("0.3"), Decimal("0.3"), Fraction(3, 10), "0.3"),
    ],
    ids=lambda number: type(number).__name__,
)
def test_a_number_is_the_decimal_that_it_prints_as(number):
    model, plain = (oasis(rho=each, nu=each, alpha=each) for each in (number, 0.3))
    assert {plain: "found"}[model] == "found"
    assert repr(model) == repr(plain)
    assert Model(growth=Point(), death=number).death == 0.3
    assert float(tunedpde.closed_form.no_wind(number, digits=20).u0) == 0.13125


def test_an_mpmath_number_keeps_its_digits():
    with mpmath.workdps(40):
        rho = 1 - mpmath.mpf("1e-20")
    assert float(steady_state(oasis(rho=rho), digits=12).u0) == approx(3e-20 / 16, rel=1e-11, abs=0)


def test_labels_decide_the_order():
    plain = Network(rates=RATES, growth=[7, 8, 9])
    rates = pd.DataFrame(RATES, index=list("abc"), columns=list("abc"))[list("cab")]
    growth = pd.Series([9, 8, 7], index=list("cba"))
    assert Network(rates=rates, growth=growth) == plain
    assert Network(rates=xarray.DataArray(rates), growth=xarray.DataArray(growth)) == plain
    assert Network(rates=rates, growth=pd.Series([7, 8, 9])) == plain
    assert Table(x=rates["a"], growth=growth) == Table(x=[0, 3, 5], growth=[7, 8, 9])


@pytest.mark.parametrize(
    ("entries", "total"),
    [([3, -1, 1], 2), (np.array([100, 100, 1], np.int8), 200), ([True, True, True], 1)],
)
def test_repeated_entries_of_a_sparse_matrix(entries, total):
    for rates in (
        scipy.sparse.coo_array((entries, ([0, 0, 1], [1, 1, 0]))),
        scipy.sparse.csr_matrix((entries, [1, 1, 0], [0, 2, 3])),
    ):
        network = Network(rates=rates, growth=[1, 0])
        assert network == Network(rates=[[0, total], [1, 0]], growth=[1, 0])
        assert rates.data.tolist() == list(entries)
        assert rates.data.flags.writeable


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (oasis(alpha=0.3, death=0.01), Model(growth=[Point(strength=0.3)], death=0.01)),
        (oasis(rho="0.9099999999999999999999", nu=0.3), oasis(rho=0.91, nu=0.3)),
        (oasis(alpha="0.30000000000000000001", death=0.01), oasis(alpha=0.3, death=0.01)),
        (oasis(rho="0.999999999999"), oasis(rho=0.999999999999)),  # the float's error is wider
        (oasis(death=Fraction(1, 30)), oasis(death=1 / 30)),
    ],
)
def test_models_with_other_results_look_different(one, other):
    assert one != other
    assert repr(one) != repr(other)
    assert (one.replace(), other.replace()) == (one, other)


def test_equal_models_give_equal_results():
    one, other = oasis(rho="0.3", nu=0.4), oasis(death=0.075, velocity="0.4")
    assert one == other
    assert steady_state(one).columns() == steady_state(other).columns()
    assert repr(one) == "oasis(alpha=1.0, diffusion=1.0, velocity=0.4, death=0.075)"
    patch = Box(left=0, right=1, rate=1)
    assert Model(growth=patch, death=1) == Model(growth=[patch], death=1.0, velocity=-0.0)
