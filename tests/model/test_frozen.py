"""Models and results cross processes, and cannot be changed on either side."""

import copy
import dataclasses
import pickle

import mpmath
import numpy as np
import pytest

import spectra
import tunedpde
from tunedpde import Box, Function, Linear, Model, Network, Point, Table, closed_form, oasis
from tunedpde.results import rows_of


def bump(x):
    return np.exp(-x * x)


def pair():
    return Network(rates=[[0, 0.1], [0.2, 0]], growth=[0.5, 0.3], names=["a", "b"])


def hill():
    return Table(x=[-1, 0, 2], growth=[0, 1, 0])


COPIES = pytest.mark.parametrize(
    "copied", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
MODELS = [
    lambda: oasis(rho="0.3000000000000000000001", nu=0.4, alpha=0.3),
    lambda: Model(growth=[Point(), Box(left=0, right=1, rate=1), hill()], death=0.1, ring=9),
    lambda: Model(growth=[Function(bump)], population=30),
    lambda: Model(growth=[Linear()], diffusion=0, jumps=tunedpde.Jumps(rate=1), velocity=2),
    lambda: Model(network=pair(), death=0.1),
]
RESULTS = {
    "oasis": lambda: tunedpde.steady_state(oasis(rho=0.3, nu=0.4)),
    "digits": lambda: tunedpde.steady_state(oasis(rho=0.3), digits=18),
    "function": lambda: tunedpde.steady_state(Model(growth=[Function(bump)], death=0.1)),
    "network": lambda: tunedpde.steady_state(Model(network=pair(), population=30)),
    "profile": lambda: tunedpde.steady_state(oasis(rho=0.3)).profile([0, 1]),
    "sweep": lambda: tunedpde.sweep(rho=[0.2, 0.3], nu=0.1),
    "boundary": lambda: tunedpde.phase_boundary([0, 0.5]),
    "spectrum": lambda: spectra.spectrum(Model(growth=[hill()], death=0.1, ring=9), modes=2),
    "evolve": lambda: tunedpde.evolve(oasis(rho=0.5, ring=20), times=[0, 1], backend="scipy"),
    "simulate": lambda: tunedpde.simulate(
        [Model(network=pair(), death=0.4)], generations=2000, seed=1, trace=2, snapshots=2
    ),
}


def assert_read_only(value):
    if isinstance(value, np.ndarray):
        assert not value.flags.writeable
    elif isinstance(value, dict | list):
        with pytest.raises(TypeError, match="cannot be changed"):
            value.clear()
        assert_read_only(tuple(value.values() if isinstance(value, dict) else value))
    elif isinstance(value, tuple):
        for each in value:
            assert_read_only(each)
    elif hasattr(value, "indptr"):
        assert_read_only((value.data, value.indices, value.indptr))
    elif dataclasses.is_dataclass(value):
        for name in (field.name for field in dataclasses.fields(value) if field.name[0] != "_"):
            with pytest.raises(AttributeError):
                setattr(value, name, None)
            assert_read_only(getattr(value, name))


@COPIES
@pytest.mark.parametrize("build", MODELS)
def test_models_are_values(build, copied):
    model = copied(build())
    assert {build(): "found"}[model] == "found"
    assert model.description() == build().description()
    assert [model == other() for other in MODELS].count(True) == 1
    assert_read_only(model)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", RESULTS)
def test_results_are_copied_whole(kind):
    result = RESULTS[kind]()
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), result):
        assert_read_only(other)
        assert rows_of(other) == rows_of(result)
        assert other.to_xarray().equals(result.to_xarray())


@COPIES
def test_a_network_keeps_its_rates(copied):
    network = copied(pair())
    generator = network.rates
    generator.setdiag([-0.1, -0.2])
    with pytest.raises(ValueError, match="read-only"):
        network.rates[0, 1] = 5
    assert network.rates.toarray().tolist() == [[0, 0.1], [0.2, 0]]
    assert dataclasses.replace(network, growth=[1, 1]) != network


@COPIES
def test_closed_forms(copied):
    assert copied(closed_form.no_wind(0.25)).population == pytest.approx(16)
    for state in (
        closed_form.no_wind([0.1, 0.2]),
        closed_form.small_wind([0.1, 0.2], [0.3, 0.1]),
        closed_form.elliptic([0.3]),
        closed_form.no_wind("0.3", digits=40),
    ):
        assert np.array_equal(copied(state).c(-2), state.c(-2))
        assert_read_only(copied(state))
    with mpmath.workdps(50):
        expected = 16 / (mpmath.sqrt("0.3") + mpmath.mpf("0.4"))
    assert abs(copied(state).population - expected) < 1e-38
