"""Simulated means against the reference values, the solvers and the formulas."""

import numpy as np
import pytest
from support import reference, run_json

import tunedpde
from tunedpde import Box, Function, Model, Point, Table


def agrees(value, error, expected, expected_error=0.0):
    return abs(value - expected) < 3.3 * np.hypot(error, expected_error)


@pytest.mark.parametrize("row", reference("lattice"))
def test_the_lattice_has_the_reference_mean(row):
    model = tunedpde.oasis(alpha=row["a"], rho=row["rho"], nu=row["nu"])
    state = tunedpde.steady_state(tunedpde.lattice_model(model, demes=int(row["demes"])))
    found = state.population, state.c0, state.u0
    assert found == pytest.approx((row["N"], row["c0"], row["u0"]), rel=3e-8)
    on_default_ring = tunedpde.steady_state(tunedpde.lattice_model(model))
    assert on_default_ring.population == pytest.approx(row["N"], rel=1e-4)


@pytest.mark.parametrize("row", reference("lattice"))
def test_the_tuned_run_has_the_reference_mean(row):
    flags = f"--alpha {row['a']} --rho {row['rho']} --nu {row['nu']} --demes {row['demes']:.0f}"
    generations = 1e5 if row["a"] > 0.1 else 2e5
    (found,) = run_json(f"simulate {flags} --generations {generations} --seed 1")["rows"]
    for name, key in (("population", "N"), ("c0", "c0"), ("rho", "rho")):
        assert agrees(found[name], found[f"{name}_error"], row[key])
    assert found["population_lattice"] == pytest.approx(row["N"], rel=1e-7)
    assert found["population_continuum"] == pytest.approx(row["N"], rel=0.4 * row["a"] ** 2)
    assert found["c0_error"] < 0.008 * row["c0"]


def test_the_check_tells_the_two_constraints_apart():
    run = tunedpde.simulate(tunedpde.oasis(alpha=0.3, population=255.02), generations=2e5, seed=1)
    assert not agrees(run.rho, run.rho_error, 0.5)


@pytest.mark.parametrize(
    ("alpha", "population", "nu", "rho", "error"),
    [
        (0.3, 1000, 0, 0.8853, 0.0014),
        (0.3, 3000, 0, 0.9553, 0.0011),
        (0.3, 3000, 0.5, 0.7017, 0.0014),
        (0.1, 3000, 0, 0.670, 0.012),
        (0.1, 3000, 0.3, 0.572, 0.012),
    ],
)
@pytest.mark.thorough
def test_death_rates_at_a_fixed_size(alpha, population, nu, rho, error):
    model = tunedpde.oasis(alpha=alpha, population=population, nu=nu)
    run = tunedpde.simulate(model, generations=2e5, seed=1)
    assert agrees(run.rho, run.rho_error, rho, error)
    assert run.rho_error < 3.5 * max(error, 0.002)


def test_a_huge_population_has_the_deterministic_death_rate():
    run = tunedpde.simulate(
        tunedpde.oasis(alpha=0.3, population=1e12, nu=0.5), generations=2e4, seed=1
    )
    growth = np.sqrt(4 - 0.15**2 + 0.3**2) - 2
    expected = 4 / 0.3**2 * growth / (1 + 0.2 * growth)
    assert (run.rho, run.predictions["rho_deterministic"]) == pytest.approx([expected] * 2, 1e-5)


ROUGH = np.linspace(-6, 6, 3000)
LANDSCAPES = {
    "point between demes": Model(growth=[Point(position=0.37)], velocity=0.2, death=0.15),
    "narrow box": Model(growth=[Box(left=0.3, right=0.31, rate=100)], death=0.15),
    "sech": Model(growth=[Function(lambda x: 8 / np.cosh(x) ** 2)], death=4),
    "rough table": Model(
        growth=[Table(x=ROUGH, growth=np.exp(-(ROUGH**2) / 8) * (1 + 2 * np.sin(200 * ROUGH)))],
        velocity=-0.3,
        death=0.4,
    ),
    "walls": Model(growth=[Box(left=-1, right=3, rate=1)], velocity=0.3, death=0.3, box=9),
    "ring": Model(growth=[Point(position=7.4)], velocity=0.5, death=0.05, ring=15, diffusion=2),
}


@pytest.mark.parametrize("name", LANDSCAPES)
@pytest.mark.thorough
def test_any_landscape_agrees_with_the_continuum(name):
    model = LANDSCAPES[name]
    exact = tunedpde.steady_state(model)
    run = tunedpde.simulate(model, generations=250 / model.death, seed=1)
    # The default spacing was fitted to 0.3%. A quarter of it leaves a 16th at second order, and
    # somewhat more where features are finer than the demes.
    finer = tunedpde.lattice_model(model, spacing=run.meta["spacing"] / 4)
    assert tunedpde.steady_state(finer).population == pytest.approx(exact.population, rel=0.003 / 6)
    assert agrees(run.population, run.population_error, exact.population, 0.003 * exact.population)
    assert agrees(run.death, run.death_error, model.death)
    core = exact.c(run.x) > 0.1 * run.profile.max()
    assert agrees(run.profile, run.profile_error * 1.3, exact.c(run.x))[core].all()


@pytest.mark.parametrize("term", [Point(position=1 / 3), Box(left=0.333, right=0.334, rate=1000)])
def test_features_between_demes_converge_at_second_order(term):
    model = Model(growth=[term], death=0.1, ring=40)
    exact = tunedpde.steady_state(model).population
    coarse, fine = (
        tunedpde.steady_state(tunedpde.lattice_model(model, spacing=h)).population - exact
        for h in (0.25, 0.0625)
    )
    assert coarse / fine == pytest.approx(16, rel=0.15)


def test_the_lattice_tends_to_the_closed_form_of_sech_squared():
    """For g = A sech²x at r = 4, N = 3/(A − 6)."""
    coarse, fine = (
        tunedpde.steady_state(tunedpde.lattice_model(LANDSCAPES["sech"], spacing=h)).population
        for h in (0.1, 0.05)
    )
    assert (coarse - 1.5) / (fine - 1.5) == pytest.approx(4, rel=0.05)


def test_a_uniform_background_only_shifts_the_growth_of_the_demes():
    bump = [Point(position=0.37), Function(lambda x: np.exp(-(x**2)))]
    plain, raised = (
        tunedpde.lattice_model(Model(growth=growth, ring=10), demes=40).network.growth
        for growth in (bump, [*bump, Box(left=-5, right=5, rate=50)])
    )
    assert raised == pytest.approx(plain + 50, rel=1e-8)


def test_a_fixed_size_holds_a_population_that_could_not_grow():
    """In the trap g = −x² the leading eigenvalue is −1."""
    trap = Model(growth=[Function(lambda x: -(x**2))], population=1e5)
    assert tunedpde.simulate(trap, generations=60, seed=1).death == pytest.approx(-1, abs=0.005)


def test_the_criteria_look_at_an_oasis_that_is_not_at_zero():
    far, near = (Model(growth=[Point(position=x, strength=0.3)], population=1000) for x in (60, 0))
    runs = tunedpde.simulate([far, near], spacing=1, generations=3e4, seed=1)
    assert [run.meta["oasis_at"] for run in runs] == [60, 0]
    assert runs[0].fraction > 0.99
    assert agrees(runs[0].centre, runs[0].centre_error, 60)


def test_an_ensemble_started_off_the_oasis_follows_evolve():
    model = tunedpde.oasis(alpha=0.25, rho=0.5, nu=0.3)

    def gaussian(x):
        return np.exp(-((x - 25) ** 2) / (2 * 4**2))

    run = tunedpde.simulate(model, start=gaussian, generations=200, trace=5, replicas=1500, seed=1)
    exact = tunedpde.evolve(model, centre=25, width=4, times=run.trace.t)
    for name in ("population", "c0"):
        values, expected = getattr(run.trace, name), getattr(exact, name)
        errors = values.std(axis=0) / 1500**0.5
        assert agrees(values.mean(axis=0), errors, expected, 0.003 * expected).all()
    assert exact.c0[-1] > 1.2 * exact.c0[0]  # the run began far from its steady state
