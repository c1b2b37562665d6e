"""A population N with the variance σ² behaves as 2N/σ² with the paper's."""

import numpy as np
import pytest

import tunedpde
from tunedpde import Box, Model, Network

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRIANGLE = Network(rates=[[0, 0.2, 0], [0.1, 0, 0.1], [0.05, 0, 0]], growth=[0.5, 0, 0.1])
PATCH = Model(growth=[Box(left=-2, right=2, rate=0.4)], box=12)


def test_number_fluctuations_take_the_variance_over_n_from_a_neutral_population():
    islands = Network(rates=np.ones((5, 5)), growth=np.zeros(5))
    model = Model(network=islands, population=30, variance=5)
    run = tunedpde.simulate(model, generations=2e4, localized="all", seed=1)
    assert abs(run.death + 5 / 30) < 3 * run.death_error < 0.02


@pytest.mark.parametrize(
    "model",
    [
        Model(network=TRIANGLE, death=0.2),
        PATCH.replace(death=0.1),
        tunedpde.oasis(alpha=0.3, rho=0.7),
    ],
)
def test_the_tuned_population_is_in_proportion_to_the_variance(model):
    papers, ours = (
        tunedpde.simulate(model.replace(variance=variance), generations=300, trace=3, seed=1)
        for variance in (2, 0.5)
    )
    assert ours.trace.population == pytest.approx(papers.trace.population / 4)
    assert ours.profile == pytest.approx(papers.profile / 4)
    assert ours.weight == pytest.approx(papers.weight * 4)
    assert ours.death == pytest.approx(papers.death)
    assert ours.predictions["c0_lattice"] == pytest.approx(papers.predictions["c0_lattice"] / 4)


def test_criteria_and_errors_count_the_models_own_individuals():
    """The mutants are so rare that the errors are widened."""
    pair = Network(rates=[[0, 1e-6], [1e-6, 0]], growth=[1, 0.9])
    weight, options = np.array([0.01, 0.02]), {"generations": 1e4, "seed": 1}
    with pytest.warns(UserWarning, match="rare events"):
        papers = tunedpde.simulate(Model(network=pair), weight=weight, localized="c0>8", **options)
    model = Model(network=pair, variance=0.5)
    ours = tunedpde.simulate(model, weight=4 * weight, localized="c0>2", **options)
    assert ours.fraction == papers.fraction
    assert ours.c0_error == pytest.approx(papers.c0_error / 4)
    assert ours.death_error == pytest.approx(papers.death_error)
    assert ours.profile_error == pytest.approx(papers.profile_error / 4)


def test_the_lattice_keeps_the_variance():
    assert tunedpde.lattice_model(PATCH.replace(death=0.1, variance=1)).variance == 1
