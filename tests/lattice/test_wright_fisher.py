"""The translations of docs/population-genetics.md, against a plain Wright–Fisher simulation."""

import numpy as np
import pytest
import scipy

import tunedpde
from tunedpde import Model, Network

CLASSES, SIZE, COST, MUTATION = 14, 300, 0.025, 0.05
RATCHET = Network(
    rates=np.diag(np.full(CLASSES - 1, MUTATION), 1), growth=np.arange(CLASSES) * np.log(1 - COST)
)


def wright_fisher(counts, fitness, mutation, has_ended):
    """The generations until each population, a row of `counts`, has ended; and how it has."""
    random, size = np.random.default_rng(1), counts[0].sum()
    generations = np.zeros(len(counts))
    going = np.arange(len(counts))
    while going.size:
        pool = (counts[going] * fitness) @ mutation
        counts[going] = random.multinomial(size, pool / pool.sum(axis=1, keepdims=True))
        generations[going] += 1
        going = going[~has_ended(counts[going])]
    return generations, counts


@pytest.fixture(scope="module")
def clicks():
    """Each child gets a Poisson number of mutations."""
    k = np.arange(CLASSES)
    mutation = scipy.stats.poisson(MUTATION).pmf(k - k[:, None])
    counts = np.tile(SIZE * (k == 0), (2000, 1))
    return wright_fisher(counts, (1 - COST) ** k, mutation, lambda c: c[:, 0] == 0)[0]


def test_the_ratchet_clicks_as_wright_and_fishers_at_variance_one_alone(clicks):
    def times(variance, replicas):
        model = Model(network=RATCHET, population=SIZE, variance=variance)
        return tunedpde.passage_times(model, start=0, share=1, replicas=replicas, seed=1).times[0]

    right, wrong = times(1, 2000), times(2, 300)
    assert right.mean() == pytest.approx(clicks.mean(), rel=0.08)
    assert scipy.stats.ks_2samp(right, clicks).pvalue > 0.01
    assert wrong.mean() < 0.7 * clicks.mean()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_lattice_step_keeps_the_best_class_as_long(clicks):
    def kept(variance, replicas):
        model = Model(network=RATCHET, population=SIZE, variance=variance)
        options = {"generations": 300, "replicas": replicas, "localized": "c0>0.5", "seed": 1}
        return 300 * tunedpde.simulate(model, start=0, **options).fraction

    assert kept(1, 150) == pytest.approx(np.minimum(clicks, 300).mean(), rel=0.1)
    assert kept(2, 50) < 0.85 * np.minimum(clicks, 300).mean()


def test_a_mutant_establishes_with_the_chance_2u():
    """The residents set the death rate. A hundred copies are as good as safe."""
    counts = np.tile([10**6 - 1, 1], (50_000, 1))
    _, ends = wright_fisher(
        counts, [1, 1.03], np.eye(2), lambda c: (c[:, 1] == 0) | (c[:, 1] > 100)
    )
    mutant = Model(network=Network(rates=[[0]], growth=[np.log(1.03)]), death=0)
    right, wrong = (
        tunedpde.steady_state(mutant.replace(variance=v)).establishment(0) for v in (1, 2)
    )
    assert right == pytest.approx((ends[:, 1] > 0).mean(), rel=0.07)
    assert wrong < 0.6 * (ends[:, 1] > 0).mean()


def test_the_common_ancestor_is_of_a_type_with_the_chance_u_c():
    """One fit type and its mutants, of which each founder's line is followed until one is left."""
    size, cost, forward, back = 200, 0.1, 0.04, 0.04
    pair = Network(rates=[[0, forward], [back, 0]], growth=[0, -cost])
    state = tunedpde.steady_state(Model(network=pair, population=size, variance=1))
    fit = round(state.c0)
    mutation = np.kron(np.eye(2), scipy.linalg.expm([[-forward, forward], [back, -back]]))
    counts = np.tile([fit, 0, 0, size - fit], (2000, 1))  # by the founder's type, and by their own
    _, ends = wright_fisher(
        counts, np.exp([0, -cost] * 2), mutation, lambda c: c[:, :2].sum(axis=1) % size == 0
    )
    from_mutants = ends[:, 2:].any(axis=1).mean()
    assert from_mutants == pytest.approx(state.ancestry(1), abs=0.02)
    assert from_mutants < (1 - fit / size) / 2
