"""What must hold on every space and with every movement. A new kind adds a line to `MODELS`."""

from functools import cache

import numpy as np
import pytest

import spectra
import tunedpde
from tunedpde import Box, Jumps, Linear, Model, Network, Point, Table

# All kinks lie at whole x, where the quadrature's pieces end.
GROWTH = [Table(x=[-3, 0, 2, 4], growth=[0, 0.6, 0.9, 0]), Point(position=1, strength=0.3)]
UNIFORM = Model(growth=GROWTH, diffusion=0.8, velocity=0.4, death=0.3)
VARYING = UNIFORM.replace(
    diffusion=([-3, 0, 3], [2, 1, 0.3]), velocity=([-3, 0, 3], [0.5, 0.1, 0.3])
)
CYCLE = np.roll(np.diag([0.3, 0.1, 0.2, 0.4]), 1, axis=1)
MODELS = {
    "line": UNIFORM,
    "ring": UNIFORM.replace(ring=12),
    "box": UNIFORM.replace(box=10, variance=1),
    "closed ends": UNIFORM.replace(interval=(-2, 3), left="closed", right="closed"),
    "outflow": UNIFORM.replace(interval=(1, 5), velocity=-0.5, right="outflow", left="closed"),
    "varying on the line": VARYING,
    "varying on a ring": VARYING.replace(ring=8),
    "varying in a stream": VARYING.replace(interval=(-3, 4), left="outflow", variance=0.7),
    "a jump in the movement": Model(
        growth=[Box(left=-2, right=2, rate=0.8)],
        diffusion=lambda x: np.where(x < 1, 0.5, 2.0),
        velocity=lambda x: np.where(x < -1, -0.3, 0.6),
        interval=(-4, 3),
        right="closed",
        death=0.3,
    ),
    "network": Model(network=Network(rates=CYCLE, growth=[0.9, 0.2, 0.6, 0]), death=0.3),
    "one-way network": Model(
        network=Network(rates=np.triu(CYCLE), growth=[0.9, 0.2, 0.25, 0]), death=0.3, variance=1
    ),
    "wave": Model(growth=[Linear()], velocity=2, variance=1),
    "wave by jumps": Model(growth=[Linear()], diffusion=0, jumps=Jumps(rate=1), velocity=4),
}
RESTING = [name for name, model in MODELS.items() if not model.is_wave]
IN_SPACE = [name for name in RESTING if MODELS[name].network is None]


@cache
def state_of(name):
    return tunedpde.steady_state(MODELS[name])


def quadrature(model):
    if model.network:
        return np.arange(model.network.sites), np.ones(model.network.sites)
    starts = np.arange(*np.clip(model.space.ends, -90, 90), 0.5)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    return np.ravel(starts[:, None] + (1 + nodes) / 4), np.tile(weights / 4, starts.size)


@pytest.mark.parametrize("name", MODELS)
def test_u_and_c_solve_adjoint_equations(name):
    """∫ c₁ L†u₂ = ∫ u₂ L c₁, for the states of two death rates."""
    one, (x, weights) = state_of(name), quadrature(MODELS[name])
    two = tunedpde.steady_state(one.model.replace(death=one.death + 0.05))
    overlap = weights * two.u(x) * one.c(x)
    crowding = one.model.variance * (one.u(x) - two.u(x))
    assert overlap @ crowding == pytest.approx(0.05 * overlap.sum(), rel=1e-6)
    assert weights @ one.ancestry(x) == pytest.approx(1, rel=1e-7)
    assert weights @ one.c(x) == pytest.approx(one.population, rel=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_net_growth_makes_up_for_drift_and_for_what_leaves(name):
    """∫ (g − r) c = σ², and the flux through the ends."""
    state, model = state_of(name), MODELS[name]
    x, weights = quadrature(model)
    growth = model.network.growth if model.network else model.growth_rate(x)
    gain = weights @ ((growth - state.death) * state.c(x))
    gain += sum(p.strength * state.c(p.position) for p in model.growth if isinstance(p, Point))
    kinds = (model.left, model.right) if model.box is None else ("absorbing",) * 2
    for end, inward, kind in zip(model.space.ends, (1e-4, -1e-4), kinds, strict=True):
        if kind == "absorbing":
            slope = (4 * state.c(end + inward) - state.c(end + 2 * inward)) / 2e-4
            gain -= model.drift.diffusion(end) * slope
        elif kind == "outflow":
            gain -= abs(model.drift.velocity(end)) * state.c(end)
    assert gain == pytest.approx(model.variance, rel=2e-5 if model.jumps else 1e-6)


@pytest.mark.parametrize("name", RESTING)
def test_the_steady_state_is_the_zero_mode(name):
    state, (x, weights) = state_of(name), quadrature(MODELS[name])
    found = spectra.spectrum(state, modes=2)
    assert abs(found.eigenvalues[0]) <= found.errors[0] < 1e-8
    if found.eigenvalues.size > 1:
        for one, other in ((found.left(1, x), state.c(x)), (state.u(x), found.right(1, x))):
            assert abs(weights @ (one * other)) <= 1e-7 * (weights @ np.abs(one * other)) + 1e-14


@pytest.mark.parametrize(
    ("name", "backend"),
    [(name, "scipy") for name in [*RESTING, "wave"]] + [(name, "dedalus") for name in IN_SPACE[3:]],
)
def test_the_constraint_holds_in_time_and_the_steady_state_follows(name, backend):
    state, (x, weights) = state_of(name), quadrature(MODELS[name])
    start = {} if state.model.network else {"centre": 2}
    run = tunedpde.evolve(state.model, times=[1, 90], backend=backend, tolerance=1e-6, **start)
    assert run.c(x) @ (weights * state.u(x)) == pytest.approx(1, rel=2e-6)
    assert abs(run.population[0] / state.population - 1) > 0.002
    assert run.population[1] == pytest.approx(state.population, rel=2e-6)


@pytest.mark.parametrize("name", IN_SPACE)
def test_demes_converge_at_second_order(name):
    model, exact = MODELS[name], state_of(name).population
    if not model.space.bounded:
        model = model.replace(ring=160)
    lattices = (tunedpde.lattice_model(model, spacing=h) for h in (1 / 8, 1 / 16))
    rough, fine = (tunedpde.steady_state(each).population / exact - 1 for each in lattices)
    assert rough / fine == pytest.approx(4, rel=0.1)
    assert abs(fine) < 2e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", RESTING)
@pytest.mark.thorough
def test_the_simulator_finds_the_mean_of_the_solver(name):
    model = MODELS[name]
    sizes = {"generations": 1e6} if model.network else {"generations": 15_000, "spacing": 0.25}
    run = tunedpde.simulate(model, seed=1, **sizes)
    exact = state_of(name).population
    assert abs(run.population - exact) < 3.5 * run.population_error + 0.01 * exact < 0.06 * exact
