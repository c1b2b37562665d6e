"""Networks that are connected one way only, or have stray parts."""

import numpy as np
import pytest
import scipy

import tunedpde
from tunedpde import InputError, Model, Network


def river(growth, drift):
    return Network(rates=np.diag(np.full(len(growth) - 1, drift), 1), growth=growth)


RATCHET = river(-0.025 * np.arange(16), 0.05)


def test_the_tuned_ratchet_has_its_closed_form():
    """r = −U − 2u₀, c₀ = 1/u₀ and c_k = U c_(k−1)/(ks − 2u₀); the last class keeps its mutants."""
    u0, k = 1e-3, np.arange(1, 16)
    exact = np.cumprod([1 / u0, *(0.05 / (0.025 * k - 2 * u0 - 0.05 * (k == 15)))])
    run = tunedpde.simulate(Model(network=RATCHET, death=-0.05 - 2 * u0), seed=1)
    assert run.c0 == pytest.approx(1000)
    assert abs(run.population - exact.sum()) < 3 * run.population_error < 0.04 * exact.sum()


def test_a_large_ratchet_of_fixed_size_rests_at_poissons_distribution():
    run = tunedpde.simulate(Model(network=RATCHET, population=1e6), seed=1)
    exact = 1e6 * scipy.stats.poisson(2).pmf(np.arange(6))
    assert (abs(run.profile[:6] - exact) < 4 * run.profile_error[:6]).all()
    assert run.death == pytest.approx(-0.05, rel=1e-3)


@pytest.mark.filterwarnings("ignore:the run is too short", "ignore:rare events")
@pytest.mark.parametrize("last", [0.1, -0.1], ids=["a lake", "an outflow"])
def test_a_river_carries_a_population_down_as_the_linear_equation_has_it(last):
    network = river([0.1] * 5 + [last], 0.2)
    model = Model(network=network, population=1e10)
    run = tunedpde.simulate(model, start=0, generations=30, snapshots=3, seed=1)
    matrix = network.rates.toarray() + np.diag(network.growth - network.rates.sum(axis=1))
    exact = np.array([scipy.linalg.expm(matrix * t)[0] for t in run.snapshots.t])
    assert run.snapshots.c[0] / 1e10 == pytest.approx(exact / exact.sum(1)[:, None], abs=0.005)
    assert tunedpde.simulate(model, seed=1).profile[-1] == pytest.approx(1e10)


def test_a_stray_part_plays_no_role_until_the_start_lies_on_it():
    pair = np.array([[0, 0.1], [0.1, 0]])
    network = Network(rates=scipy.linalg.block_diag(pair, pair), growth=[0.2, 0.2, 0.5, 0.5])
    model = Model(network=network, population=1000)
    for start, held, death in ((None, [0, 0, 1, 1], 0.5), (0, [1, 1, 0, 0], 0.2)):
        run = tunedpde.simulate(model, start=start, generations=2e4, seed=1)
        assert run.profile == pytest.approx(500 * np.array(held), rel=0.02, abs=1e-9)
        assert abs(run.death - (death - 2 / 1000)) < 3 * run.death_error < 0.002
    tuned = tunedpde.simulate(model.replace(death=0.45), seed=1)
    assert tuned.population == pytest.approx(2 / 0.05)


def test_parts_that_grow_alike_need_a_choice():
    network = Network(rates=np.zeros((2, 2)), growth=[0.1, 0.1], names=["east", "west"])
    with pytest.raises(InputError, match=r"'(east|west)'.*'(east|west)'.*give a start"):
        tunedpde.simulate(Model(network=network, population=100))
    run = tunedpde.simulate(Model(network=network, population=100), start="west", seed=1)
    assert run.profile == pytest.approx([0, 100])


def test_passages_that_cannot_end_say_so():
    """Of two equal mutants, each sweeps half of the time, and the other has no way back."""
    fork = Network(rates=[[0, 1e-9, 1e-9], [0, 0, 0], [0, 0, 0]], growth=[0, 0.1, 0.1])
    model = Model(network=fork, population=1000)
    with pytest.warns(UserWarning, match="stranded .* the mean time is infinite"):
        runs = tunedpde.passage_times(model, start=0, target=1, replicas=400, seed=1)
    assert runs.stranded[0] == runs.censored[0] == np.isinf(runs.times[0]).sum()
    assert runs.stranded[0] == pytest.approx(200, abs=30)
    assert runs.time == runs.time_95 == (None,)
    with pytest.raises(tunedpde.NoStateError, match="no path leads from '2'"):
        tunedpde.passage_times(model, start=2, target=1)
