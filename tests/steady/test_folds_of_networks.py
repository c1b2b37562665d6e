"""Folds at sharp corners and narrow spikes, against mpmath and the limit of rare moves."""

from pathlib import Path

import numpy as np
import pytest
import scipy
from steady import oracle
from steady.test_peaks import circuit, cube

from tunedpde import Model, Network, phase_boundary, steady_state
from tunedpde.steady.networks.sites import Sites


def folds_of(rates, growth):
    return phase_boundary(model=Model(network=Network(rates=rates, growth=growth)))


@pytest.mark.parametrize(("seed", "count"), [(12, 3), (17, 2), (26, 2), (82, 3), (97, 1)])
def test_folds_on_a_circuit_are_minima_within_their_errors(seed, count):
    """Each of the counted folds is confirmed here, so no fewer may be listed."""
    model = circuit(seed)
    folds = phase_boundary(model=model)
    assert folds.death.size >= count
    for death, population, error, death_error in zip(
        folds.death, folds.population, folds.error, folds.death_error, strict=True
    ):
        above = np.zeros(model.network.sites)
        higher, here, lower = (
            oracle.at_death(model.network, death * (1 + k * death_error), above).population
            for k in (3, 0, -3)
        )
        assert min(higher, here, lower) > population * (1 - error)
        assert higher > population * (1 - error / 10) < lower
        # Where the foot of a spike is narrower than a float's spacing, one side is on the spike.
        assert min(higher, here, lower) < population * (1 + error + 3e3 * death_error)


@pytest.mark.parametrize("seed", range(8))
def test_nearly_tied_peaks_make_one_tooth_of_the_saw(seed):
    """As mutation vanishes, u = (g − r)/2 where that is positive, and N = Σu/Σu²."""
    rng = np.random.default_rng(seed)
    levels = np.round(2 * rng.exponential(size=64)) / 8
    deaths = np.union1d(levels, np.arange(-1, levels.max(), 1 / 1024))[:-1]
    u = np.maximum(levels - deaths[:, None], 0) / 2
    sizes = u.sum(axis=1) / (u**2).sum(axis=1)
    minima = scipy.signal.find_peaks(-np.log(sizes), prominence=1e-4)[0]
    folds = folds_of(5e-11 * cube(6), levels + 1e-12 * rng.normal(size=64))
    assert minima.size
    for k in minima:
        assert np.abs(folds.population / sizes[k] - 1).min() < 1e-4
        assert np.abs(folds.death - deaths[k]).min() < 1e-4


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6, 7])  # without wiggles, which either may list
def test_rough_states_lead_to_the_folds_of_the_whole_curve_with_few_samples(seed, monkeypatch):
    rng, samples = np.random.default_rng(seed), []
    network = Network(rates=10 ** rng.uniform(-7, -3) * cube(6), growth=rng.exponential(0.1, 64))
    scouted = phase_boundary(model=Model(network=network), progress=samples.append)
    assert len(samples) <= 4 + 8 * scouted.death.size
    monkeypatch.setattr(Sites, "doubtful", lambda self, top: None)
    whole = phase_boundary(model=Model(network=network))
    assert scouted.death.size == whole.death.size
    assert (np.abs(scouted.population / whole.population - 1) <= scouted.error + whole.error).all()


def test_the_error_of_a_death_rate_near_zero_is_relative_to_it():
    """A star. The value is from 50 digits in mpmath."""
    rates = np.zeros((4, 4))
    rates[0, 1:] = rates[1:, 0] = 8.395448162451962e-12
    folds = folds_of(rates, [0.0, 0.0, -0.9999543088787088, 4.56911212910376e-05])
    assert abs(-2.0828135581322e-12 / folds.death[0] - 1) <= folds.death_error[0]
    model = folds.model.replace(death=folds.death[0])
    assert steady_state(model).population == pytest.approx(folds.population[0], rel=1e-9)


def test_a_peak_that_holds_nobody_can_still_make_a_step_in_the_population():
    """Two sites of four letters with biased mutation. The values are from 113-bit arithmetic."""
    rates = np.loadtxt(Path(__file__).parents[1] / "data/biased_rates.csv", delimiter=",")
    folds = folds_of(rates, np.array([4, 0, 7, 0, 7, 0, 0, 9, 7, 0, 0, 9, 6, 0, 7, 4]) / 10)
    assert folds.death[1] == pytest.approx(0.60133562, abs=1e-8)
    assert folds.population[1] == pytest.approx(6.92602822814, abs=1e-10)
