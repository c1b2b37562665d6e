"""Both back ends against the reference, closed forms, each other and the spectrum."""

import numpy as np
import pytest
import scipy
from support import reference

import spectra
import tunedpde
from tunedpde import Box, Function, Linear, Model, Point, Table, evolve, oasis
from tunedpde.relaxation.panels import Needs
from tunedpde.relaxation.solve import DEDALUS, SCIPY
from tunedpde.relaxation.start import in_space, project

both = pytest.mark.parametrize("backend", ["dedalus", "scipy"])
WINDY = oasis(rho=0.3, nu=0.4)


def bell(x, centre, variance):
    return np.exp(-((x - centre) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def assert_agree(run, other):
    """The runs differ by no more than their stated errors."""
    error = run.error + other.error
    assert np.all(np.abs(run.population / other.population - 1) <= error)
    assert np.all(np.abs(run.c0 - other.c0) <= run.c0_error + other.c0_error)
    c, expected = run.c(other.x), other.c()
    assert np.all(np.abs(c - expected).max(axis=1) <= error * expected.max(axis=1))


@both
@pytest.mark.parametrize("rho", [0.5, 0.3])
def test_reference(backend, rho):
    rows = [row for row in reference("relaxation") if row["rho"] == rho]
    model, times = oasis(rho=rho, nu=rows[0]["nu"]), [row["t"] for row in rows]
    run = evolve(model, times=times, centre=8, width=1, backend=backend)
    assert run.backend == backend
    assert run.population == pytest.approx([row["n"] for row in rows], rel=1e-7)
    assert run.c0 == pytest.approx([row["c0"] for row in rows], rel=1e-6)
    assert run.constraint == pytest.approx(1, abs=1e-8)
    assert run.error.max() <= 1e-7


@pytest.mark.parametrize("backend", [DEDALUS, SCIPY], ids=lambda backend: backend.name)
def test_order_in_time_is_eight(backend):
    # Without a landscape the exact answer is a wrapped Gaussian that drifts and spreads.
    model = Model(growth=[Box(left=-15, right=15, rate=0.3)], death=0.1, velocity=2, ring=30)
    state, start = tunedpde.steady_state(model), in_space(model, 0, 1, None, None)
    mesh = Needs(state, start, 1.0, 4.0, 1e-12).mesh(backend.degrees[1], backend.stretch)
    system = backend.build(state, mesh, project(start, state, mesh).moments)
    exact = sum(bell(system.x, -8 + 30 * lap, 9) for lap in range(-2, 3)) / 0.1
    errors = []
    for count in (16, 24, 36):
        unknowns = system.initial
        for _ in range(count):
            unknowns = system.step(unknowns, 4 / count)
        errors.append(np.abs(system.density(unknowns) - exact).max())
    assert -np.diff(np.log(errors)) / np.log(1.5) == pytest.approx([8, 8], abs=0.4)


def test_odd_part_in_the_sech_landscape_decays_at_rate_three():
    model = Model(growth=[Function(lambda x: 8 / np.cosh(x) ** 2)], death=4)
    run = evolve(model, times=[0, 0.5, 2], centre=1, width=0.5, backend="scipy")
    x = np.linspace(-16, 16, 3201)
    odd = np.trapezoid(run.c(x) * np.tanh(x) / np.cosh(x), x)
    assert odd == pytest.approx(odd[0] * np.exp(-3 * run.times), rel=1e-7)


@pytest.mark.parametrize(
    ("centre", "width", "nu"), [(300, 1, 0.6), (-90, 1e-4, 0.6), (90, 3, -0.8)]
)
def test_far_from_the_oasis_a_gaussian_drifts_spreads_and_dies(centre, width, nu):
    times = np.array([0, 1e-10, 1e-3, 5])
    run = evolve(oasis(rho=0.2, nu=nu), times=times, centre=centre, width=width, backend="scipy")
    # There u is one exponential, so that ∫uc is a Gaussian integral.
    rate = (np.sqrt(0.2 + nu**2) - np.sign(centre) * nu) / 2
    population = np.exp(-0.05 * times - (rate * width) ** 2 / 2) / run.state.u(centre)
    assert np.all(np.abs(run.population / population - 1) <= run.error + 1e-12)
    for i, time in enumerate(times):
        variance = width**2 + 2 * time
        x = centre - nu * time + np.sqrt(variance) * np.linspace(-6, 6, 49)
        exact = population[i] * bell(x, centre - nu * time, variance)
        assert np.abs(run.c(x)[i] - exact).max() <= (run.error[i] + 1e-12) * exact.max()


HARD = {
    "long tail": (oasis(rho=0.002, nu=0.5), {"times": [1, 2000], "centre": 8}),
    "strong wind": (oasis(rho=0.05, nu=-0.95), {"times": [3, 300], "centre": 8}),
    "far downwind": (oasis(rho=0.3, nu=0.6), {"times": [30, 300], "centre": -40}),
    "far upwind": (oasis(rho=0.3, nu=0.6), {"times": [30, 300], "centre": 150}),
    "narrow": (WINDY, {"times": [1e-8, 1e-2, 20], "centre": 1e-9, "width": 1e-5}),
    "wide": (WINDY, {"times": [0, 1, 150], "width": 1e3}),
    "at a wall": (oasis(rho=0.2, nu=0.7, box=60), {"times": [0.01, 50], "centre": -30}),
    "round the ring": (oasis(rho=0.02, nu=0.8, ring=80), {"times": [20, 200], "centre": -39}),
    "wave": (Model(growth=[Linear()], velocity=6), {"times": [0.1, 3], "centre": -3}),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.thorough
def test_error_estimate_covers_the_error(name):
    model, options = HARD[name]
    loose = evolve(model, **options, tolerance=1e-3, backend="scipy")
    assert loose.error.max() <= 1e-3
    assert_agree(loose, evolve(model, **options, tolerance=1e-8, backend="scipy"))


@pytest.mark.parametrize(
    "model",
    [
        Model(
            growth=[
                Point(position=-3, strength=0.6),
                Box(left=-2, right=2, rate=0.4),
                Table(x=[1, 4, 6], growth=[0.2, -0.3, 0.1]),
            ],
            diffusion=2,
            velocity=-0.3,
            death=0.05,
        ),
        Model(growth=[Point(position=10), Point(strength=-1)], velocity=0.5, death=0.1, ring=20),
        oasis(rho=0.2, nu=0.7, box=30),
        Model(growth=[Linear()], velocity=2),
    ],
    ids=["line", "ring", "box", "wave"],
)
@pytest.mark.thorough
def test_back_ends_agree(model):
    options = {"times": [1, 10], "centre": 5}
    assert_agree(*(evolve(model, **options, backend=name) for name in ("dedalus", "scipy")))


@both
def test_decay_rate_is_the_gap_of_a_box(backend):
    model = oasis(rho=0.2, nu=0.3, box=20)
    run = evolve(model, times=[70, 80], centre=-4, tolerance=1e-9, backend=backend)
    excess = run.population - run.state.population
    rate = np.log(excess[0] / excess[1]) / 10
    assert rate == pytest.approx(spectra.spectrum(model).gap, rel=0.02)


def test_on_a_ring_the_population_rings_at_the_leading_pair():
    model = oasis(rho=0.05, nu=0.8, ring=40)
    run = evolve(model, times=np.arange(200, 241, 10), centre=8, tolerance=1e-9, backend="scipy")
    # Prony's method: a damped oscillation obeys a recurrence of two terms.
    y = run.population - run.state.population
    a, b = np.linalg.lstsq(np.column_stack([y[1:-1], y[:-2]]), y[2:])[0]
    measured = np.log(np.roots([1, -a, -b]).astype(complex)[0]) / 10
    spectrum = spectra.spectrum(model, modes=3)
    assert -measured.real == pytest.approx(spectrum.gap, rel=1e-3)
    assert abs(measured.imag) == pytest.approx(abs(spectrum.eigenvalues[1].imag), rel=1e-3)


def test_on_the_line_the_population_relaxes_at_the_death_rate():
    run = evolve(oasis(rho=0.1, nu=0.7), times=[200, 240], centre=8, backend="scipy")
    excess = run.population - run.state.population
    assert np.log(excess[0] / excess[1]) / 40 == pytest.approx(0.1 / 4, rel=1e-4)


@pytest.mark.parametrize("row", [row for row in reference("steady") if row["rho"] >= 0.01][::4])
def test_very_long_times_give_the_steady_state(row):
    run = evolve(oasis(rho=row["rho"], nu=row["nu"]), times=[1e30], centre=5, backend="scipy")
    assert abs(run.population[0] / row["n"] - 1) <= run.error[0] <= 1e-7


def test_a_slow_wave_does_not_leak_through_its_nose():
    run = evolve(Model(growth=[Linear()], velocity=2), times=[90, 500], backend="scipy")
    assert run.population == pytest.approx(reference("waves")[0]["N"], rel=2e-7)
    assert run.constraint == pytest.approx(1, abs=1e-10)


def test_physical_units_rescale():
    alpha, diffusion = 1e-3, 40.0
    length, time = diffusion / alpha, diffusion / alpha**2
    model = oasis(rho=0.3, nu=0.4, alpha=alpha, diffusion=diffusion)
    run = evolve(model, times=10 * time, centre=8 * length, width=length)
    row = next(row for row in reference("relaxation") if (row["rho"], row["t"]) == (0.3, 10))
    assert run.population == pytest.approx([row["n"] * time], rel=1e-7)
    assert run.c0 == pytest.approx([row["c0"] / alpha], rel=1e-7)


def test_a_long_table_goes_to_scipy_and_says_so():
    x = np.linspace(-2, 2, 1500)
    fine = Model(growth=[Table(x=x, growth=0.4 + 0.1 * x)], velocity=0.3, death=0.05)
    run = evolve(fine, times=[1, 100], centre=3)
    assert run.backend == "scipy" and "panels" in run.meta["note"]
    assert run.constraint == pytest.approx(1, abs=1e-10)
    same = fine.replace(growth=[Table(x=[-2, 2], growth=[0.2, 0.6])])
    assert_agree(run, evolve(same, times=[1, 100], centre=3, backend="scipy"))


@pytest.mark.parametrize("fastest", [1, 1e4], ids=["by uniformization", "stiff"])
def test_network_against_the_matrix_exponential(fastest):
    random = np.random.default_rng(1)
    rates = random.random((12, 12)) * (random.random((12, 12)) < 0.2) + np.roll(np.eye(12), 1, 1)
    rates[3, 4] = fastest
    growth, initial = random.random(12), random.random(12)
    model = Model(network=tunedpde.Network(rates=rates, growth=growth), death=0.1)
    run = evolve(model, times=[0, 0.5, 3], initial=initial)
    u = run.state.u()
    operator = rates.T + np.diag(growth - 0.1 - 2 * u - rates.sum(axis=1))
    exact = np.array([scipy.linalg.expm(t * operator) @ initial / (u @ initial) for t in run.times])
    assert np.all(np.abs(run.c() - exact).max(axis=1) <= run.error * exact.max(axis=1))
    assert run.population == pytest.approx(exact.sum(axis=1), rel=1e-7)
    assert run.backend == "scipy" and run.note


def test_hypercube_relaxes_as_its_hamming_classes():
    length, genotypes = 12, np.arange(2**12)
    neighbours = np.concatenate([genotypes ^ (1 << bit) for bit in range(length)])
    cube = scipy.sparse.coo_array(
        (np.full(neighbours.size, 0.02), (np.tile(genotypes, length), neighbours))
    )
    up = 0.02 * np.arange(length, 0, -1)
    classes = np.diag(up, 1) + np.diag(up[::-1], -1)
    runs = []
    for rates in (cube, classes):
        sites = rates.shape[0]
        network = tunedpde.Network(rates=rates, growth=np.arange(sites) == 0)
        runs.append(evolve(Model(network=network, death=0.3), times=[1, 30, 90], site=sites - 1))
    assert runs[0].population == pytest.approx(runs[1].population, rel=1e-9)
    assert runs[0].c0 == pytest.approx(runs[1].c0, rel=1e-9)
