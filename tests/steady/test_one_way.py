"""One-way networks and stray parts, against closed forms and mpmath.

For more draws: `PYTHONPATH=tests python tests/steady/test_one_way.py FIRST LAST`.
"""

import collections
import sys

import numpy as np
import pytest
from mpmath import mp
from pytest import approx
from relaxation.test_hard_networks import ROUTES, assert_covered
from scipy import optimize, sparse
from spectrum.spectrum_oracle import covers
from steady import oracle
from steady.test_hard_networks import draw, judge

import spectra
from tunedpde import (
    ConvergenceError,
    InputError,
    Model,
    Network,
    NoStateError,
    evolve,
    phase_boundary,
    steady_state,
    steady_states,
)
from tunedpde.steady.networks.thresholds import Thresholds

U, S = 0.05, 0.025


def chain(growth, rate):
    return Network(rates=rate * sparse.eye_array(len(growth), k=1), growth=growth)


def ratchet(classes):
    return chain(-S * np.arange(classes), U)


def ratchet_log_c(u0, classes):
    """c_0 = 1/u_0 and c_k = U c_(k−1)/(ks − 2u_0). Nothing leaves the last class."""
    losses = S * np.arange(1, classes) - 2 * u0
    losses[-1] -= U
    return np.cumsum(np.log(np.append(1 / u0, U / losses)))


def ratchet_population(u0, classes):
    return np.exp(ratchet_log_c(u0, classes)).sum()


def test_the_ratchet_has_its_closed_form_far_below_underflow():
    state = steady_state(Model(network=ratchet(600), population=1e4))
    u0 = optimize.brentq(lambda u: ratchet_population(u, 600) - 1e4, 1e-5, 2e-3, xtol=1e-18)
    assert state.c0 == approx(1238.826783, rel=1e-9)
    assert abs(state.death / (-U - 2 * u0) - 1) <= state.error < 1e-9
    np.testing.assert_allclose(state.log_c(), ratchet_log_c(u0, 600), rtol=1e-13, atol=1e-10)
    assert state.log_c(599) < -2500
    assert state.u().tolist() == [approx(u0, rel=1e-10)] + [0] * 599
    assert steady_state(state.model).population == approx(1e4, rel=1e-10)


def test_each_class_of_the_ratchet_has_a_fold_and_two_states():
    model = Model(network=ratchet(7), population=1e4)
    folds = phase_boundary(model=model)
    least = optimize.minimize_scalar(
        ratchet_population, bounds=(1e-4, 0.012), args=7, options={"xatol": 1e-12}
    )
    first = folds.death.argmax()
    assert folds.population[first] == approx(least.fun, rel=1e-10)
    assert folds.death[first] == approx(-U - 2 * least.x, rel=1e-7)
    # The last class loses nothing, so it outgrows the two before it, which never hold the rest.
    assert folds.death.size == 4
    states = steady_states(model)
    assert [int(np.argmax(state.c() > 0)) for state in states] == [0, 0, 1, 1, 2, 2, 3, 3, 6]
    for state in states:
        assert steady_state(state.model).population == approx(1e4, rel=1e-8)


def test_a_river_that_only_drifts():
    """Upstream of the last good reach, each u solves its own quadratic."""
    growth = np.where(np.arange(3000) < 2000, -0.5, -0.1)
    growth[1990:2000] = 0.5
    state = steady_state(Model(network=chain(growth[:2900], 0.2), death=0.1))
    with mp.workdps(40):
        u = [(mp.mpf(0.5) - 0.1 - 0.2) / 2]
        for g in growth[1998::-1]:
            d, inflow = mp.mpf(g) - 0.1 - 0.2, 0.2 * u[-1]
            root = mp.sqrt(d * d + 8 * inflow)
            u.append((d + root) / 4 if d > 0 else 2 * inflow / (root - d))
        expected = [float(mp.log(each)) for each in u[::-1]]
    np.testing.assert_allclose(state.log_u()[:2000], expected, rtol=1e-13, atol=1e-11)
    assert state.population == approx(20, rel=1e-12)
    assert not state.u()[2000:].any() and not state.c()[:1999].any()


def test_one_way_mutation_on_a_hypercube_is_that_of_its_classes():
    length = 12
    sites, bits = np.nonzero((np.arange(2**length)[:, None] >> np.arange(length)) & 1 == 0)
    rates = sparse.coo_array((np.full(sites.size, 1e-3), (sites, sites | 1 << bits)), (4096, 4096))
    cube = Network(rates=rates, growth=-S * np.bitwise_count(np.arange(4096)))
    k = np.arange(length + 1)
    classes = Network(rates=np.diag(1e-3 * k[:0:-1], 1), growth=-S * k)
    full, lumped = (steady_state(Model(network=n, population=1e3)) for n in (cube, classes))
    assert full.death == approx(lumped.death, rel=1e-11)
    assert full.c(4095) == approx(lumped.c(length), rel=1e-10)


PAIR = np.array([[0, 0.1], [0.1, 0]])
ISLANDS = Network(
    rates=sparse.block_diag([[[0]], PAIR, PAIR]),
    growth=[0.1, 0.5, 0.5, 0.3, 0.3],
    names=["rock", "north", "south", "east", "west"],
)


def test_parts_that_cannot_sustain_themselves_stay_empty():
    for asked in ({"death": 0.4}, {"population": 20}):
        state = steady_state(Model(network=ISLANDS, **asked))
        assert state.c().tolist() == [0, approx(10), approx(10), 0, 0]
        assert (state.log_u(0), state.u0, state.c0) == (-np.inf, 0, 0)
    with pytest.raises(NoStateError, match=r"below 0\.5"):
        steady_state(Model(network=ISLANDS, death=0.5))
    with pytest.warns(UserWarning, match=r"further states.*below the death rate 0\.3,"):
        assert len(steady_states(Model(network=ISLANDS, population=20))) == 1


@pytest.mark.parametrize("asked", [{"death": 0.2}, {"population": 5}])
def test_rivals_are_named_and_one_can_be_chosen(asked):
    with pytest.raises(InputError, match=r"'north' \(2 sites.*'east' \(2 sites.*part\('north'\)"):
        steady_state(Model(network=ISLANDS, **asked))
    east = ISLANDS.part("east")
    state = steady_state(Model(network=east, **asked))
    assert east.names == ("east", "west")
    assert state.population * (0.3 - state.death) == approx(2)


def test_a_part_downstream_at_its_threshold_has_no_state():
    with pytest.raises(NoStateError, match=r"piles up.*'1'"):
        steady_state(Model(network=chain([1, 0.25], 0.5), death=0.25))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_errors_cover_the_truth_and_zeros_are_in_their_places():
    verdicts = collections.Counter(judge(seed, broken=True) for seed in range(1, 32))
    assert verdicts["wrong"] == verdicts["refused"] == 0
    assert verdicts["answered"] >= 20 and verdicts["rightly ambiguous"] >= 1


def relaxing(seed):
    """A model with a death rate and a state, its u, and its L − 2u in mpmath."""
    model = draw(seed, broken=True)
    try:
        model = model.replace(death=steady_state(model).death)
        if (state := steady_state(model)).error > 1e-11:  # the death rate's float is too coarse
            return None
        u = oracle.at_death(model.network, model.death, state.log_u()).u
    except (NoStateError, InputError, ZeroDivisionError):  # the last: a stray part is neutral
        return None
    with mp.workdps(oracle.DIGITS):
        losses = mp.diag([model.death + 2 * each for each in u])
        return model, u, mp.matrix(oracle.backward(model.network)).T - losses


def judge_evolution(seed, route):
    if (drawn := relaxing(seed)) is None:
        return "skipped"
    model, u, forward = drawn
    rng = np.random.default_rng(seed)
    initial = (rng.random(len(u)) < 0.3) + 1.0 * (
        np.arange(len(u)) == rng.choice(np.flatnonzero(u))
    )
    times = 10 ** rng.uniform(-2, 12, 2) / float(max(u))
    try:
        run = ROUTES[route](model, initial=initial, times=times)
    except ConvergenceError:
        return "refused"
    with mp.workdps(100):
        start = mp.matrix(initial.tolist()) / mp.fdot(u, initial.tolist())
        c = [list(mp.expm(forward * float(time)) * start) for time in times]
    try:
        assert_covered(run, np.array(u, dtype=float), np.array(c, dtype=float))
    except AssertionError:
        return "wrong"
    return "answered"


def judge_spectrum(seed):
    if (drawn := relaxing(seed)) is None:
        return "skipped"
    model, _, forward = drawn
    paths, exact = oracle.reaches(model.network), []
    with mp.workdps(120):
        for part in {tuple(np.flatnonzero(row).tolist()) for row in paths & paths.T}:
            block = mp.matrix([[forward[i, j] for j in part] for i in part])
            exact += mp.eig(block, right=False) if len(part) > 1 else [block[0, 0]]
    try:
        found = spectra.spectrum(model, modes=2 + seed % (model.network.sites - 1))
    except ConvergenceError:
        return "refused"
    return "answered" if covers(found, np.array(exact, dtype=complex)) else "wrong"


def judge_eigenvalue(seed):
    network = draw(seed, broken=seed % 2).network
    thresholds = Thresholds(network)
    value, error = thresholds.eigenvalue()
    with mp.workdps(oracle.DIGITS):
        margin = error + mp.mpf(10) ** -150
        if oracle.has_state(network, value + margin) or not oracle.has_state(
            network, value - margin
        ):
            return "wrong"
        try:
            logs, relative = thresholds.sensitivity()
        except ConvergenceError:
            return "degenerate"
        matrix = mp.matrix(oracle.backward(network))
        values, left, right = mp.eig(matrix, left=True, right=True)
        k = max(range(len(values)), key=lambda i: mp.re(values[i]))
        product = [left[k, i] * right[i, k] for i in range(len(values))]
        exact = np.array([float(abs(each / mp.fsum(product))) for each in product])
    return "answered" if np.all(abs(np.exp(logs) - exact) <= relative * exact + 1e-90) else "wrong"


@pytest.mark.filterwarnings("ignore:the start has")
@pytest.mark.parametrize(
    "judged", [lambda seed: judge_evolution(seed, "squaring"), judge_spectrum, judge_eigenvalue]
)
def test_evolution_spectra_and_the_leading_eigenvalue_against_mpmath(judged):
    verdicts = collections.Counter(map(judged, range(1, 7)))
    assert verdicts["wrong"] == verdicts["refused"] == 0 and verdicts["answered"] >= 3


def test_the_ratchet_relaxes_class_by_class():
    model = Model(network=ratchet(300), population=5e3, variance=1)
    found = spectra.spectrum(model, modes=6)
    u0, k = found.state.u0 / 2, np.arange(1, 6)
    assert np.all(np.abs(found.eigenvalues[1:] - (2 * u0 - S * k)) <= found.errors[1:])
    assert found.errors.max() < 1e-12
    overlaps = [[found.left(j) @ found.right(k) for k in range(6)] for j in range(6)]
    np.testing.assert_allclose(overlaps, np.eye(6), atol=1e-9)
    run = evolve(model, times=[30, 1e9])
    first = U / (2 * u0) * -np.expm1((2 * u0 - S) * 30) / (S - 2 * u0)
    assert run.c()[0, 1] == approx(first, rel=1e-10)
    assert abs(run.population[1] / 5e3 - 1) <= run.error[1]


def test_like_reaches_of_a_river_have_eigenvalues_but_no_modes_of_their_own():
    river = chain(np.append(1, np.append(np.zeros(40), -5)), 0.25)
    found = spectra.spectrum(Model(network=river, death=0.5), modes=4)
    assert found.eigenvalues.tolist() == [0] + [approx(-0.75, rel=1e-13)] * 3
    with pytest.raises(ConvergenceError, match="no pair of modes"):
        found.right(1)


def test_the_sensitivity_of_a_tie_is_refused():
    twins = Thresholds(Network(rates=sparse.block_diag([PAIR, PAIR]), growth=[1, 0, 0, 1]))
    value, error = twins.eigenvalue()
    assert abs(value - (0.4 + np.sqrt(0.26))) <= error + 2e-16 < 1e-14
    with pytest.raises(ConvergenceError, match=r"degenerate.*'0'.*'3'|degenerate.*'3'.*'0'"):
        twins.sensitivity()


if __name__ == "__main__":
    judges = {route: lambda seed, route=route: judge_evolution(seed, route) for route in ROUTES}
    judges |= {"spectrum": judge_spectrum, "eigenvalue": judge_eigenvalue}
    for name, judged in (judges | {"steady": lambda seed: judge(seed, broken=True)}).items():
        verdicts = {seed: judged(seed) for seed in range(*map(int, sys.argv[1:]))}
        bad = {seed: each for seed, each in verdicts.items() if each in ("wrong", "refused")}
        print(name, dict(collections.Counter(verdicts.values())), bad, flush=True)
