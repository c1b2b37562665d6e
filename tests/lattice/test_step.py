"""The compiled step against the NumPy loop, and what it observes against its own snapshots."""

import numpy as np
import pytest
from scipy import stats

import tunedpde
from tunedpde.lattice.reference import reference_step

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = tunedpde.oasis(alpha=0.5, population=40, nu=0.6)


def by_reference(step, replicas=600, steps=20, velocity=0.3):
    """c0 after a few steps from a flat start, on 12 demes."""
    generator, ends = np.random.default_rng(1), []
    rule = {"growth": 0.5 * (np.arange(12) == 6), "weight": np.full(12, 1 / 40), "step": step}
    for _ in range(replicas):
        c = np.where(np.arange(12) > 6, 8.0, 0.0)
        for _ in range(steps):
            c, _ = reference_step(c, velocity=velocity, generator=generator, **rule)
        ends.append(c)
    return np.array(ends)


@pytest.mark.parametrize("step", [0.2, 0.45])
def test_the_kernel_has_the_distribution_of_the_numpy_loop(step):
    options = {"demes": 12, "step": step, "generations": 20 * step, "snapshots": 1}
    run = tunedpde.simulate(SMALL, start=lambda x: x > 0, replicas=1500, seed=1, **options)
    ours = run.snapshots.c[:, 0]
    assert stats.ks_2samp(ours, by_reference(step)).pvalue.min() > 1e-3
    assert stats.ks_2samp(ours, by_reference(step, velocity=-0.3)).pvalue.min() < 1e-6


@pytest.mark.parametrize("demes", [3, 7, 8, 9, 16, 23, 200])
@pytest.mark.parametrize("domain", ["ring", "box"])
def test_a_chain_runs_as_its_network_does(demes, domain):
    """With 1e12 individuals the noise is slight, so the two must give the same profile."""
    model = tunedpde.Model(
        growth=[tunedpde.Point(strength=0.4)], velocity=0.7, population=1e12, **{domain: demes}
    )
    network = tunedpde.lattice_model(model, spacing=1)
    sites = network.network.sites
    start = np.zeros(sites)
    start[[0, 1]] = 1, 2  # at the seam of the ring
    options = {"generations": 12, "snapshots": 1, "seed": 1}
    chain = tunedpde.simulate(model, spacing=1, start=start, **options)
    plain = tunedpde.simulate(network, start=np.roll(start, -(sites // 2)), **options)
    numbers = chain.snapshots.c[0, 0] * chain.meta["spacing"]
    assert np.roll(plain.snapshots.c[0, 0], sites // 2) == pytest.approx(numbers, abs=1e7)


@pytest.fixture(scope="module")
def every_step():
    """A population that the wind carries round the ring, with a snapshot of each step."""
    model = tunedpde.oasis(alpha=0.5, population=20, nu=1.0)
    criteria = ["c0>1", "centre<6", "three:2>0.5", "c0>2 & centre<3", "all"]
    records = {"generations": 4000, "trace": 20_000, "snapshots": 20_000}
    return tunedpde.simulate(model, demes=120, localized=criteria, seed=2, **records)


def test_each_criterion_averages_over_its_own_states(every_step):
    c, centre = every_step.snapshots.c[0], every_step.trace.centre[0]
    masks = {
        "c0>1": c[:, 60] > 1,
        "centre<6": abs(centre) < 6,
        "three:2>0.5": (c[:, [58, 60, 62]] > 0.5).all(axis=1),
        "c0>2&centre<3": (c[:, 60] > 2) & (abs(centre) < 3),
        "all": np.full(len(c), True),
    }
    assert list(every_step.averages) == list(masks)
    for name, mask in masks.items():
        averages = every_step.averages[name]
        assert averages.fraction == pytest.approx(mask.mean())
        assert averages.profile == pytest.approx(c[mask].mean(axis=0))
        assert averages.c0 == pytest.approx(c[mask, 60].mean())
        assert averages.centre == pytest.approx(centre[mask].mean())
    assert 0.02 < masks["c0>2&centre<3"].mean() < masks["c0>1"].mean() < 0.9


def test_the_centre_of_mass_follows_the_population_round_the_ring(every_step):
    c, centre = every_step.snapshots.c[0], every_step.trace.centre[0]
    offsets = (every_step.x - centre[:, None] + 60) % 120 - 60
    assert np.abs((c * offsets).sum(axis=1) / 20).max() < 1e-9
    assert (np.abs(np.diff(centre)) > 100).sum() > 3


def test_the_constraint_holds_after_every_step(every_step):
    assert every_step.snapshots.c.min() == 0
    assert every_step.snapshots.c.sum(axis=-1) == pytest.approx(20, rel=1e-12)
    tuned = tunedpde.simulate(tunedpde.oasis(alpha=0.3, rho=0.5), generations=100, snapshots=50)
    assert tuned.snapshots.c @ tuned.weight == pytest.approx(1, rel=1e-12)


def test_intervals_are_those_of_the_trace(every_step):
    options = {"demes": 120, "generations": 4000, "seed": 2}
    (found,) = tunedpde.escape_times(every_step.model, **options).intervals
    inside = np.concatenate([[0], every_step.trace.c0[0] > 1, [0]])
    lengths = 0.2 * np.diff(np.flatnonzero(np.diff(inside)))[::2]
    finished = lengths[:-1] if inside[-2] else lengths
    assert found.counts.tolist() == np.histogram(finished, found.edges)[0].tolist()
    assert found.lengths.sum() + found.unfinished.sum() == pytest.approx(lengths.sum())


def test_any_weight_can_be_passed():
    def weight(x):
        return np.exp(-np.abs(x) / 20) / 500

    model = tunedpde.oasis(alpha=0.3)
    options = {"generations": 100, "snapshots": 5, "seed": 1, "demes": 100}
    run = tunedpde.simulate(model, weight=weight, **options)
    assert run.constraint == "custom"
    assert run.snapshots.c @ weight(run.x) == pytest.approx(1)
    assert tunedpde.simulate(model, weight=weight(run.x), **options).c0 == run.c0
