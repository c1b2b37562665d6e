"""The short cuts for large networks give what plain Newton's method gives, with less work."""

import numpy as np
import pytest
from scipy import sparse

from tunedpde import Model, Network, NoStateError, phase_boundary, steady_state
from tunedpde.discrete import chain, dissection, linear
from tunedpde.steady.networks import sites

SIDE = 60
DISTANCE = np.hypot(*np.indices((SIDE, SIDE)) - SIDE // 2).ravel()


def grid(side, wind=0.5, periodic=False):
    step = sparse.eye_array(side, k=1) + periodic * sparse.eye_array(side, k=1 - side)
    return sparse.kronsum((1 - wind / 2) * step + (1 + wind / 2) * step.T, step + step.T).tocsr()


def assert_same(state, other):
    for name in ("log_u", "log_c"):
        found, expected = getattr(state, name)(), getattr(other, name)()
        allowed = (state.error + other.error) * np.maximum(1, -expected / 700)
        assert np.all(np.abs(found - expected) <= allowed)
    assert state.error < 1e-9 and state.branch == other.branch


@pytest.fixture
def factorizations(monkeypatch):
    """The sizes of all that are made."""
    sizes, factor = [], linear.Systems._lu
    monkeypatch.setattr(
        linear.Systems,
        "_lu",
        lambda own, *given: sizes.append(given[0].size) or factor(own, *given),
    )
    return sizes


@pytest.mark.parametrize(
    ("growth", "death", "periodic", "most"),
    [
        (0.6 * (DISTANCE < 4), 0.2, False, 1),
        (0.6 * (DISTANCE < 4), 0.2, True, 2),
        (np.random.default_rng(0).random(SIDE**2), 0.45, False, 2),
        (2e7 * (DISTANCE < 4), 1e7, False, 2),  # the tails fall below e^−900
    ],
)
def test_a_plane_network_needs_few_factorizations(
    growth, death, periodic, most, monkeypatch, factorizations
):
    model = Model(network=Network(rates=grid(SIDE, periodic=periodic), growth=growth), death=death)
    plain = steady_state(model)
    monkeypatch.setattr(dissection, "FEWEST_SITES", 0)
    factorizations.clear()
    state = steady_state(model)
    assert 0 < factorizations.count(SIDE**2) <= most
    assert_same(state, plain)


def test_a_plane_network_has_its_branches_and_its_threshold(monkeypatch):
    distance = np.hypot(*np.indices((30, 30)) - 15).ravel()
    model = Model(network=Network(rates=grid(30), growth=0.6 * (distance < 3)), death=0.5)
    fold = phase_boundary(model=model).death[0]
    monkeypatch.setattr(dissection, "FEWEST_SITES", 0)
    near = [steady_state(model.replace(death=fold + side)).branch for side in (1e-7, -1e-7)]
    assert near == ["upper", "lower"]
    with pytest.raises(NoStateError):
        steady_state(model)


def test_a_corrected_solve_gives_the_density_that_state_reduction_does(monkeypatch):
    """On a wide patch a lineage makes many jumps before it meets any one site."""
    network = Network(rates=grid(SIDE, periodic=True), growth=0.01 * (DISTANCE < 25))
    model = Model(network=network, death=0.002)
    with monkeypatch.context() as patched:
        patched.setattr(chain, "_CORRECTABLE", 0)
        reduced = steady_state(model, tolerance=3e-10)
    monkeypatch.setattr(chain, "Reduction", None)
    assert np.abs(steady_state(model, tolerance=3e-10).log_c() - reduced.log_c()).max() < 5e-14


@pytest.mark.parametrize("asked", [{"population": 1e4}, {"death": 0.9}])
def test_rare_mutations_are_solved_by_sweeps_alone(asked, monkeypatch):
    moves = sparse.csr_array(1 - np.eye(15))
    rates = 1e-6 * sparse.kronsum(sparse.kronsum(moves, moves), moves)
    growth = np.random.default_rng(1).random(15**3) ** 8
    model = Model(network=Network(rates=rates, growth=growth), **asked)
    with monkeypatch.context() as patched:
        patched.setattr(sites.Sweeps, "weight", lambda *given: None)
        plain = steady_state(model)
    monkeypatch.setattr(sites, "solve_weight", None)
    assert_same(steady_state(model), plain)
