import numpy as np
import pytest

from tunedpde import Box, InputError, Jumps, Linear, Model, Network, Point, Table, oasis

PAIR = Network(rates=[[0, 1], [1, 0]], growth=[1, 0])


def test_rescaled_parameters_come_back_as_written():
    model = oasis(rho=0.7, nu=0.3, alpha=0.07, diffusion=3)
    assert (model.rho, model.nu) == (0.7, 0.3)
    assert model.replace(ring=10).rho == 0.7
    assert model.death == pytest.approx(0.7 * 0.07**2 / 12)


def test_replace_displaces_the_alternative():
    model = oasis(rho=0.3, ring=10).replace(population=50, box=20)
    assert (model.death, model.ring, model.population, model.box) == (None, None, 50, 20)
    wave = Model(growth=[Linear()], velocity=2, death=0).replace(population=10)
    assert (wave.velocity, wave.death) == (0, 0)
    assert wave.replace(velocity=3).population is None


def test_numpy_numbers_are_numbers():
    assert oasis(rho=np.float32(0.5), nu=np.int64(0), alpha=np.array(2.0)).death == 0.5


def test_a_table_does_not_change_with_its_source():
    growth = np.array([1.0, 2.0])
    table = Table(x=[0, 1], growth=growth)
    growth[0] = 9
    assert Model(growth=table).growth_rate([-1, 0.5, 2]).tolist() == [0, 1.5, 0]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: oasis(rho=np.nan), "rho must be finite"),
        (lambda: oasis(rho=0.3, nu=np.inf), "nu must be finite"),
        (lambda: oasis(rho="__import__('os')"), "rho must be a number"),
        (lambda: oasis(rho=[0.1, 0.2]), "rho must be a number"),
        (lambda: oasis(rho=True), "rho must be a number"),
        (lambda: oasis(rho=0.3, alpha=0), "alpha must be positive"),
        (lambda: oasis(rho=0.3, diffusion=-1), "diffusion must be positive"),
        (lambda: oasis(rho=0.3, death=0.1), "only one"),
        (lambda: oasis(nu=0.3, velocity=0.1), "not both"),
        (lambda: oasis(population=0), "population must be positive"),
        (lambda: oasis(ring=-1), "ring must be positive"),
        (lambda: Model(), "at least one growth term"),
        (lambda: Model(growth=[np.sin]), "growth takes"),
        (lambda: Model(growth=[Point(position=6)], ring=10), "outside the ring"),
        (lambda: Model(growth=[Point()], death=1, population=1), "not both"),
        (lambda: Model(growth=[Linear()], jumps=Jumps(rate=1)), "diffusion = 0"),
        (lambda: Model(growth=[Point()], diffusion=0, jumps=Jumps(rate=1)), "linear"),
        (lambda: Model(network=PAIR, velocity=1), "network holds its own"),
        (lambda: Box(left=1, right=1, rate=1), "left must be below right"),
        (lambda: Table(x=[0, 1, 1], growth=[0, 1, 2]), "x = 1 has two values"),
        (lambda: Table(x=[0], growth=[0]), "number of rows"),
    ],
)
def test_bad_models(build, words):
    with pytest.raises(InputError, match=words):
        build()
