"""Networks with many peaks, rates over twelve orders and extreme units, against mpmath.

`python tests/relaxation/test_hard_networks.py FIRST LAST` counts the outcomes of many more draws.
"""

import collections
import sys
from unittest import mock

import mpmath
import numpy as np
import pytest
import scipy

import tunedpde
from tunedpde import ConvergenceError, Model, Network, evolve
from tunedpde.discrete import linear

solve = sys.modules["tunedpde.relaxation.solve"]


@mpmath.workdps(140)
def oracle(model, initial, times):
    """u, and c at each time: Newton's method from above, and the matrix exponential."""
    rates, sites = model.network.rates.toarray(), range(model.network.sites)
    backward = mpmath.matrix(rates.tolist())
    for i in sites:
        leaving = mpmath.fsum(rates[i].tolist())
        backward[i, i] = mpmath.mpf(model.network.growth[i]) - model.death - leaving
    u = mpmath.ones(len(sites), 1) * (mpmath.mpf(model.network.growth.max()) - model.death)
    for _ in range(300):
        squares = u.apply(lambda value: -2 * value**2)
        u, before = mpmath.lu_solve(backward - 4 * mpmath.diag(u), squares), u
        if max(abs(u[i] / before[i] - 1) for i in sites) < 1e-45:
            break
    else:
        raise AssertionError("the oracle did not converge")
    forward, start = backward.T - 2 * mpmath.diag(u), mpmath.matrix(list(map(float, initial)))
    start /= (u.T * start)[0]
    c = [list(mpmath.expm(forward * float(time)) * start) for time in times]
    return np.array(list(u), dtype=float), np.array(c, dtype=float)


def draw(seed):
    """A model with a state, a start and three times. Every fourth model is an ordinary one."""
    random = np.random.default_rng(seed)
    sites, orders = int(random.integers(2, 9)), 12 if seed % 4 else 2
    shape = random.choice(["chain", "cycle", "sparse", "cube"])
    if shape == "cube":
        sites = 8
        links = np.bitwise_count(np.arange(8)[:, None] ^ np.arange(8)) == 1
    elif shape == "chain":
        links = np.eye(sites, k=1) + np.eye(sites, k=-1)
    else:
        extra = random.random((sites, sites)) < 0.3 * (shape == "sparse")
        links = (np.roll(np.eye(sites), 1, 1) + extra > 0) & ~np.eye(sites, dtype=bool)
    rates = 10.0 ** -random.uniform(0, orders, (sites, sites) if random.random() < 0.7 else 1)
    rates = links * rates
    if random.random() < 0.3:
        rates = rates + rates.T
    growth = random.choice([0, 0.5, 1], sites) if random.random() < 0.4 else random.random(sites)
    top = np.linalg.eigvals(rates + np.diag(growth - rates.sum(axis=1))).real.max()
    death = top - 10 ** random.uniform(-orders / 2, 0.5)
    unit = 10.0 ** random.choice([0, 0, -60, 60]) if orders > 2 else 1.0
    zero = random.choice([0, 0, -3, 100])
    network = Network(rates=rates * unit, growth=(growth + zero) * unit)
    initial = np.eye(sites)[random.integers(sites)]
    if random.random() < 0.3:
        initial = 10.0 ** -random.uniform(0, orders, sites)
    times = 10 ** random.uniform(-3, 2.5 * orders, 3) / unit
    return Model(network=network, death=(death + zero) * unit), initial, times


def assert_covered(run, u, c):
    missed = np.abs(run.c() - c)
    assert np.all(run.error <= run.tolerance)
    assert np.all(np.abs(run.population / c.sum(axis=1) - 1) <= run.error)
    assert np.all(missed.max(axis=1) <= run.error * c.max(axis=1))
    assert np.all((u * missed).max(axis=1) <= run.error * (u * c).max(axis=1))
    assert np.all(np.abs(run.c0 - c[:, 0]) <= run.c0_error)


def as_a_large_network(model, *, iterative, **options):
    """Evolve by the steps, and the linear solver, that networks of many sites get."""
    systems = sys.modules["tunedpde.relaxation.on_network"].Systems

    def chosen(generator):
        with mock.patch.object(linear, "_fills_in", return_value=iterative):
            return systems(generator)

    with (
        mock.patch.multiple(solve, SQUARING_FIRST=0, SQUARING_AT_ALL=0),
        mock.patch.object(sys.modules["tunedpde.relaxation.on_network"], "Systems", chosen),
        mock.patch.object(solve.OnNetwork, "exact_steps", few_exact_steps),
    ):
        return evolve(model, **options)


def few_exact_steps(system, span):
    return int(system.ancestry.fastest * span <= 300)


ROUTES = {
    "squaring": evolve,
    "LU": lambda model, **options: as_a_large_network(model, iterative=False, **options),
    "GMRES": lambda model, **options: as_a_large_network(model, iterative=True, **options),
}


@pytest.mark.parametrize("seed", range(5))
def test_errors_cover_the_truth(seed):
    model, initial, times = draw(seed)
    u, c = oracle(model, initial, times)
    run = evolve(model, times=times, initial=initial)
    assert_covered(run, u, c)
    assert run.c() == pytest.approx(c, rel=1e-7, abs=1e-250)
    try:
        run = ROUTES["LU" if seed else "GMRES"](model, times=times, initial=initial)
    except ConvergenceError:
        assert seed % 4, "an ordinary model was refused"
    else:
        assert_covered(run, u, c)


def hamming_classes(length, mutation, growth):
    up = mutation * np.arange(length, 0, -1)
    return Network(rates=np.diag(up, 1) + np.diag(up[::-1], -1), growth=growth)


def test_a_tiny_density_has_all_its_digits():
    model = Model(network=hamming_classes(6, 1e-6, 1 - 0.1 * np.arange(7)), death=0.35)
    run = evolve(model, times=[1e-6, 10], site=6)
    _, c = oracle(model, np.eye(7)[6], run.times)
    assert c[1, 0] == pytest.approx(3.998724252e-29, rel=1e-9, abs=0)
    assert np.all(np.abs(run.c0 - c[:, 0]) <= run.c0_error)
    assert np.all(run.c0_error < 1e-7 * run.c0)


@pytest.mark.parametrize("route", ["squaring", "LU"])
def test_slow_exchange_between_peaks_is_not_rest(route):
    # The far peak holds nearly all at rest too, so only the small one shows that it is filling.
    rates = [[0, 1e-9, 0], [1e-9, 0, 1e-9], [0, 1e-9, 0]]
    model = Model(network=Network(rates=rates, growth=[0.50001, 0, 1]), death=0.5)
    run = ROUTES[route](model, times=[1e8, 1e12, 1e15, 1e30], site=2)
    u, c = oracle(model, [0, 0, 1], run.times)
    assert_covered(run, u, c)
    assert run.c0 == pytest.approx(c[:, 0], rel=1e-6, abs=0)


def test_a_large_hypercube_evolves_as_its_hamming_classes():
    length, genotypes = 11, np.arange(2**11)
    growth = np.array([0.2, 0.1, 0, 0, 0, 0, 0, 0, 0, 1.0, 0.3, 0.9])
    neighbours = np.concatenate([genotypes ^ (1 << bit) for bit in range(length)])
    rates = np.full(neighbours.size, 1e-6), (np.tile(genotypes, length), neighbours)
    distance = np.bitwise_count(genotypes)
    cube = Network(rates=scipy.sparse.coo_array(rates), growth=growth[distance])
    times = [40]
    with mock.patch.object(solve, "SQUARING_AT_ALL", 0):
        run = evolve(Model(network=cube, death=0.5), times=times, site=2**11 - 1, tolerance=1e-5)
    classes = Model(network=hamming_classes(length, 1e-6, growth), death=0.5)
    u, c = oracle(classes, np.eye(12)[11], times)
    assert_covered(run, u[distance], (c / np.bincount(distance))[:, distance])
    assert np.all(run.c0_error < 1e-3 * c[:, 0])


def test_a_pulse_that_circles_a_long_cycle_is_not_taken_for_rest():
    sites, time = 120, 3500
    network = Network(rates=np.roll(np.eye(sites), 1, 1), growth=np.full(sites, 1e-3))
    run = ROUTES["LU"](Model(network=network, death=0), times=time, tolerance=1e-2)
    c = 2000 * np.fft.ifft(np.exp(time * np.expm1(-2j * np.pi * np.arange(sites) / sites))).real
    assert np.ptp(c) > 0.03 * c.max()
    assert_covered(run, 5e-4, c[None])


def test_sites_where_u_underflows():
    # Nothing returns from far down this chain, and yet it holds most of the population.
    sites = 60
    rates = np.eye(sites, k=1) * 0.5 + np.eye(sites, k=-1) * 1e-9
    growth = np.append(1, np.full(sites - 1, -0.01))
    run = evolve(Model(network=Network(rates=rates, growth=growth), death=0), times=[5, 200])
    u = run.state.u()
    forward = rates.T + np.diag(growth - 2 * u - rates.sum(axis=1))
    c = np.array([scipy.linalg.expm(time * forward)[:, 0] / u[0] for time in run.times])
    assert u[-1] < 1e-290
    assert_covered(run, u, c)


def census(seeds):
    counts = collections.Counter()
    for seed in seeds:
        model, initial, times = draw(seed)
        u, c = oracle(model, initial, times)
        for name, route in ROUTES.items():
            if name == "GMRES" and seed % 5:  # it is slow on so few sites
                continue
            try:
                assert_covered(route(model, times=times, initial=initial), u, c)
                outcome = "answered"
            except (ConvergenceError, tunedpde.NoStateError, AssertionError) as failure:
                outcome = "wrong" if isinstance(failure, AssertionError) else "refused"
                print(seed, name, outcome, failure, flush=True)
            counts[name, outcome] += 1
    return counts


if __name__ == "__main__":
    print(sorted(census(range(*map(int, sys.argv[1:]))).items()))
