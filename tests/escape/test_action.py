"""The least action against closed forms and independent values."""

import numpy as np
import pytest
import scipy
from support import reference

import tunedpde
from tunedpde import InputError, Model, Network, NoStateError, escape_action
from tunedpde.escape.action import rough_way_out
from tunedpde.escape.action_exact import two_types, wright


def assert_covers(found, exact, tolerance=1e-3):
    assert abs(found.action / exact - 1) <= found.error <= tolerance


def test_two_types_have_their_action_path_and_momentum():
    s, loss = 0.1, 0.02
    model, _ = two_types(s, loss)
    way = escape_action(model.replace(variance=1, death=7), 0, tolerance=1e-4)
    assert_covers(way, 2 * (s - loss + loss * np.log(loss / s)), 1e-4)
    x = way.frequencies[:, 0]
    assert (x[0], x[-1], way.accrued[-1]) == pytest.approx((0.8, 0, way.action))
    # The path runs the deterministic way backwards, against the slope of the potential.
    push = way.momentum[:, 0] - way.momentum[:, 1]
    assert push[x > 1e-3] == pytest.approx(-2 * (s - loss / (1 - x[x > 1e-3])), abs=0.006)
    on_the_way = (x > 0.1) & (x < 0.7)
    speed = np.gradient(x, way.times)
    assert speed[on_the_way] == pytest.approx((x * (loss - s * (1 - x)))[on_the_way], rel=0.03)


@pytest.mark.parametrize(
    ("growth", "arrivals", "level"),
    [
        ([1e-12, 5e-13, 7e-13, -2e-12], [2e-14, 1e-13, 3e-15, 3e-13], 0.5),
        ([1, 0], [3e-4, 1e-4], 1e-7),  # a wait, and then a rush against the arrivals
        ([1e6, 1e6 - 1e-4, 0], [1e-9, 1e-12, 1e-3], 0.01),
    ],
)
def test_wrights_density(growth, arrivals, level):
    model, exact = wright(growth, arrivals, level)
    assert_covers(escape_action(model, level), exact)


def test_the_ratchet_leaves_out_a_site_that_nobody_reaches():
    row = reference("actions")[-2]
    rates = np.eye(17, k=1) * row["parameter"]
    network = Network(rates=rates, growth=[-9, *-np.arange(16)], names=list("zabcdefghijklmnop"))
    way = escape_action(Model(network=network), 0, site="a")
    assert abs(way.action / row["action"] - 1) <= way.error + 1e-4
    assert not way.to_xarray().frequency.sel(site="z").any()
    with pytest.raises(NoStateError, match="rests on site a"):
        escape_action(Model(network=network))


def test_the_best_refuge_is_not_the_fittest():
    # Site 2 is twice as far behind as site 1, but only one in 20 of its population has a future.
    # That makes drift 20 times as fast there, and the two types' integral gives the action.
    gap, rare = 1e-6, 1e-16
    rates = [[0, rare, rare, 0], [rare, 0, 0, 0], [rare, 0, 0, 0.95], [0, 0, 0, 0]]
    network = Network(rates=rates, growth=[0, -gap, 0.95 - 2 * gap, -0.05])
    way = escape_action(Model(network=network))
    assert way.action == pytest.approx(2 * gap * np.log(20 / 1.19) / 19, rel=1.2e-3)
    assert way.frequencies[-1, 3] > 0.9


def test_the_oasis_in_any_units_and_either_wind():
    row = reference("actions")[2]
    model = tunedpde.oasis(nu=-row["parameter"], alpha=3e-7, diffusion=2e5)
    way = escape_action(model, row["level"])
    assert way.action == pytest.approx(row["action"] * 9e-14 / 2e5, rel=5e-3)
    at_oasis = way.to_xarray().density.sel(x=0).values
    assert at_oasis[-1] == pytest.approx(row["level"] * at_oasis[0])
    assert at_oasis[0] == pytest.approx(0.75 / 4 * 3e-7 / 2e5, rel=0.02)
    assert way.frequencies[-1] @ way.places > way.frequencies[0] @ way.places > 0
    assert tunedpde.plot.way_out(way).get_lines()


def gaussian_action(model, spacing, deme, fall):
    """From the variance at rest, by Lyapunov's equation on the simulator's demes."""
    network = tunedpde.lattice_model(model.replace(population=1e6), spacing=spacing).network
    rates = network.rates.toarray()
    matrix = rates.T + np.diag(network.growth - rates.sum(axis=1))
    values, vectors = scipy.linalg.eig(matrix)
    x = vectors[:, values.real.argmax()].real
    x /= x.sum()
    drift = matrix - (x @ network.growth) * np.eye(x.size) - np.outer(x, network.growth)
    drift -= 5 * x[:, None]  # the total never changes, so it may as well be stable
    variance = scipy.linalg.solve_continuous_lyapunov(drift, 2 * (np.outer(x, x) - np.diag(x)))
    return (fall * x[deme]) ** 2 / (2 * variance[deme, deme])


def test_a_slight_fall_in_a_stream_is_gaussian():
    def table(*values):
        return tunedpde.Table(x=[-2, 0.5, 3], growth=values)

    model = Model(
        growth=[table(0, 1, -1)],
        diffusion=table(0.5, 1, 2),
        velocity=table(0.6, 0.2, 0.4),
        interval=(-2, 3),
        left="outflow",
    )
    found = escape_action(model, 0.9999).action
    assert found == pytest.approx(gaussian_action(model, 0.05, 0, 1e-4), rel=3e-3)


@pytest.mark.thorough
def test_a_reach_forty_times_as_long_as_the_wind_allows_to_diffuse():
    growth = [tunedpde.Box(left=0, right=40, rate=0.5)]
    model = Model(growth=growth, velocity=1, interval=(0, 40), left="outflow", right="closed")
    coarse, fine = (gaussian_action(model, spacing, -1, 1e-4) for spacing in (0.1, 0.05))
    found = escape_action(model, 0.9999, site=40).action
    assert found == pytest.approx((4 * fine - coarse) / 3, rel=3e-3)


def test_a_population_that_rests_elsewhere_is_pointed_out():
    model, exact = wright([0, 1], [0.01, 0.01], 0.5)
    with pytest.warns(UserWarning, match="rests at site 1, not at site 0"):
        assert_covers(escape_action(model, 0.5), exact)


def test_the_rough_path_is_within_its_error():
    model, exact = two_types(0.1, 0.02, 0.01)
    assert_covers(rough_way_out(model, 0.01), exact, 0.2)


@pytest.mark.parametrize(
    ("model", "options", "kind", "words"),
    [
        (tunedpde.oasis(), {"level": 0}, InputError, "keep arriving at x = 0"),
        (wright([1, 0], [0.1, 0.1], 0.5)[0], {"level": 0}, InputError, "arriving at site 0"),
        (tunedpde.oasis(), {"level": 1}, InputError, "below 1"),
        (tunedpde.oasis(), {"tolerance": 1e-9}, InputError, "at least 1e-06"),
        (tunedpde.oasis(box=10), {"site": 5}, InputError, "nobody lives at x = 5"),
        (tunedpde.oasis(nu=1), {}, NoStateError, "rests nowhere"),
        (Model(growth=[tunedpde.Linear()], velocity=1), {}, InputError, "wave"),
        (wright(np.zeros(401), np.ones(401), 0.5)[0], {}, InputError, "up to 400 sites"),
        (Model(network=Network(rates=[[0]], growth=[1])), {}, NoStateError, "cannot leave"),
    ],
)
def test_refusals_name_their_cause(model, options, kind, words):
    with pytest.raises(kind, match=words):
        escape_action(model, **options)
