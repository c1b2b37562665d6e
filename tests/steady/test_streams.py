"""Intervals with ends, movement that varies, the variance, and the highest death rate."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from support import DATA, assert_fails, reference, run, run_json

import spectra
import tunedpde
from tunedpde import (
    Box,
    ConvergenceError,
    InputError,
    Model,
    Network,
    NoStateError,
    Point,
    oasis,
    persistence,
    steady_state,
)

REACH = """
death = 0.1
diffusion = {{ file = "reach.csv" }}
velocity = {{ file = "reach.csv" }}
[[growth]]
kind = "table"
file = "reach.csv"
[domain]
interval = [-3.0, 7.0]
left = "{left}"
right = "{right}"
"""
FLAT = Model(growth=[Box(left=-1e3, right=1e3, rate=1)], velocity=1)


def write_reach(left="outflow", right="closed", **_):
    shutil.copy(DATA / "stream.csv", "reach.csv")
    Path("reach.toml").write_text(REACH.format(left=left, right=right))


@pytest.mark.parametrize("row", reference("stream_states"), ids=lambda row: row["left"])
def test_the_reach_of_the_reference(row):
    write_reach(**row)
    [state] = run_json("steady --model reach.toml")["rows"]
    for name in ("population", "u0", "c0"):
        assert state[name] == pytest.approx(row[name], rel=1e-9)
    assert state["velocity"] is None
    [top] = run_json("persistence --model reach.toml")["rows"]
    assert top["highest_death"] == pytest.approx(row["highest_death"], abs=1e-10)
    [back] = run_json(f"steady --model reach.toml --population {row['population']}")["rows"]
    assert back["death"] == pytest.approx(0.1, rel=1e-8)


def test_both_back_ends_agree_with_the_matrix_exponential_of_fine_demes():
    write_reach()
    model = tunedpde.read_model("reach.toml")
    sizes = []
    for gaps in (100, 200):
        lattice = tunedpde.lattice_model(model, demes=gaps + 1)
        rates, u = lattice.network.rates.toarray(), steady_state(lattice).u()
        net = lattice.network.growth - 0.1 - 2 * u - rates.sum(axis=1)
        x = np.roll(np.linspace(-3, 7, gaps + 1), -3 * gaps // 10)
        start = np.exp(-((x - 3) ** 2) / 2) * np.where(np.isin(x, [-3, 7]), 0.5, 1)
        sizes.append((scipy.linalg.expm(2 * (rates.T + np.diag(net))) @ start).sum() / (u @ start))
    for backend in ("scipy", "dedalus"):
        found = tunedpde.evolve(model, times=2, centre=3, backend=backend).population[0]
        assert found == pytest.approx((4 * sizes[1] - sizes[0]) / 3, rel=2e-6)


@pytest.mark.parametrize(
    ("ends", "length"),
    [
        ({}, 2 * np.pi / 3**0.5),
        ({"right": "closed"}, 4 * np.pi / 27**0.5),
        ({"left": "outflow", "right": "closed"}, 2 * np.pi / 27**0.5),
    ],
)
def test_critical_lengths(ends, length):
    found = persistence(FLAT.replace(interval=(5, 5 + length), **ends))
    assert abs(found.highest_death) <= found.error < 1e-11
    with pytest.raises(NoStateError, match=r"interval of length .* is too small"):
        steady_state(FLAT.replace(interval=(5, 5 + 0.99 * length), death=0, **ends))


@pytest.mark.parametrize("velocity", [0, 3, -40])
def test_closed_ends_keep_everyone(velocity):
    """With flat growth u = (g − r)/2 whatever the movement, and c ∝ exp(−vx/D)."""
    model = FLAT.replace(interval=(0, 4), left="closed", right="closed", velocity=velocity)
    state = steady_state(model.replace(death=0.5))
    assert state.population == pytest.approx(4, rel=1e-10)
    assert state.log_c(4) - state.log_c(0) == pytest.approx(-4 * velocity, abs=1e-9)
    assert state.c(4.1) == 0
    rates = velocity**2 / 4 + (np.pi * np.arange(1, 4) / 4) ** 2
    assert spectra.spectrum(state, modes=4).eigenvalues[1:] == pytest.approx(-rates, rel=1e-8)


def test_a_wind_that_converges_on_the_line():
    """v = tanh x holds c ∝ sech x, so growth that is 1 everywhere needs no edge."""
    everywhere = tunedpde.Function(lambda x: 1 + 0 * x)
    model = Model(growth=[everywhere], velocity=np.tanh, death=0.6)
    state = steady_state(model)
    assert state.c([0, 3, -20]) == pytest.approx(5 / np.pi / np.cosh([0, 3, -20]), rel=1e-8)
    assert persistence(model).highest_death == pytest.approx(1, abs=1e-11)
    assert steady_state(model.replace(population=1)).death == pytest.approx(-1, rel=1e-8)


@pytest.mark.parametrize("low", [0.5, 1e-3, 1e-7])
def test_a_diffusion_that_almost_vanishes(low):
    """An oasis at the closed end, and r = 0 = g: (D u')' = 0, so λ = 0 at α = 1/∫dx/D."""
    strength = (1 - low) / np.log(1 / low)
    model = Model(
        growth=[Point(strength=strength)],
        diffusion=([0, 1], [low, 1]),
        interval=(0, 1),
        left="closed",
    )
    found = persistence(model)
    assert abs(found.highest_death) <= found.error < 1e-7


def test_tables_functions_and_numbers_mean_the_same():
    patch = Model(growth=[Box(left=-2, right=2, rate=0.4)], death=0.05)
    exact = steady_state(patch.replace(diffusion=0.7, velocity=0.3)).population
    for diffusion in (([0, 1], [0.7, 0.7]), pd.Series([0.7, 0.7], [3.0, 9.0]), lambda x: 0.7):
        model = patch.replace(diffusion=diffusion, velocity=([-1, 5], [0.3, 0.3]))
        assert steady_state(model).population == pytest.approx(exact, rel=1e-9)
    assert eval(repr(model.replace(diffusion=1)), vars(tunedpde)) == model.replace(diffusion=1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"interval": (0, 4), "right": "outflow"}, "right end cannot be an outflow.*upstream"),
        ({"interval": (0, 4), "left": "outflow", "velocity": lambda x: x - 1}, "upstream"),
        ({"interval": (0, 4), "left": "open"}, "left must be one of absorbing, closed, outflow"),
        ({"interval": (4, 0)}, "the left one first"),
        ({"left": "closed"}, "ends of an interval"),
        ({"diffusion": ([0, 1], [1, 0])}, "diffusion must be positive"),
        ({"diffusion": ([0, 0], [1, 2])}, "table of diffusion.*two values"),
        ({"diffusion": np.cos, "box": 4}, "diffusion must be positive"),
        ({"diffusion": lambda x: x * x, "interval": (0, 1)}, "diffusion"),
        ({"diffusion": lambda x: 1 + x * x}, "must level off"),
        ({"velocity": np.sqrt, "box": 4}, "function is nan at x = -"),
        ({"growth": [tunedpde.Linear()], "diffusion": ([0, 1], [1, 2])}, "travelling wave"),
    ],
)
def test_bad_streams_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        steady_state(FLAT.replace(death=0.1, **given))


def test_bad_files_name_their_line():
    write_reach(right="outflow")
    assert_fails("steady --model reach.toml", 2, "line 11: the right end cannot be an outflow")
    Path("reach.csv").write_text("x,diffusion,velocity,growth\n0,1,0,1\n2,-1,0,1\n")
    assert_fails("steady --model reach.toml", 2, "reach.csv has -1 at x = 2")


@pytest.mark.parametrize(
    "model",
    [
        oasis(rho=0.3, nu=0.4),
        oasis(rho=0.3, nu=0.4, ring=30),
        Model(network=Network(rates=[[0, 0.1], [0.2, 0]], growth=[1, 0]), death=0.5),
    ],
)
def test_half_the_variance_is_twice_the_population(model):
    paper, state = steady_state(model), steady_state(model.replace(variance=1))
    assert state.population == pytest.approx(paper.population / 2, rel=1e-12)
    assert state.establishment(1) == pytest.approx(4 * paper.u(1), rel=1e-12)
    assert state.ancestry(1) == pytest.approx(paper.u(1) * paper.c(1), rel=1e-12)
    sized = state.model.replace(population=state.population)
    assert min(abs(s.death / model.death - 1) for s in tunedpde.steady_states(sized)) < 1e-7
    gaps = (spectra.spectrum(each, modes=2).gap for each in (paper, state))
    assert next(gaps) == pytest.approx(next(gaps), rel=1e-10)


def test_the_variance_reaches_closed_forms_folds_and_long_tables():
    [row] = run_json("steady --rho 0.25 --variance 0.3 --digits 25")["rows"]
    assert row["population"] == "2.400000000000000000000000"
    assert run_json("boundary --nu 0 --variance 1")["rows"][0]["population"] == pytest.approx(
        64 / 9
    )
    rows = run_json("steady --rho 0.25:0.5:1001 --variance 1")["rows"]
    assert (rows[0]["population"], rows[0]["u0"]) == pytest.approx((8, 9 / 32))
    shifted = Model(growth=[Point(position=1)], variance=1)
    assert tunedpde.phase_boundary(model=shifted).population[0] == pytest.approx(64 / 9)
    with pytest.raises(NoStateError, match=r"population of 7: .* is 7\.111"):
        steady_state(shifted.replace(population=7))


@pytest.mark.parametrize("nu", [0, 0.6, 1.5])
def test_the_oasis_persists_as_in_the_deterministic_limit(nu):
    found = persistence(oasis(nu=nu))
    assert abs(found.highest_death - (1 - nu**2) / 4) <= found.error < 1e-11
    x = np.array([0, -3, 200])
    assert found.sensitivity(x) == pytest.approx(np.exp(-np.abs(x)) / 2, rel=1e-9)


@pytest.mark.parametrize("domain", [{}, {"ring": 14}, {"interval": (-3, 7), "left": "outflow"}])
def test_the_sensitivity_is_the_derivative(domain):
    write_reach()
    model = tunedpde.read_model("reach.toml").replace(**{"interval": None} | domain)
    up, down = (
        persistence(model.replace(growth=[*model.growth, Point(position=1.3, strength=change)]))
        for change in (1e-5, -1e-5)
    )
    slope = (up.highest_death - down.highest_death) / 2e-5
    assert persistence(model).sensitivity(1.3) == pytest.approx(slope, rel=1e-7)


def test_persistence_says_what_it_cannot_know():
    twins = persistence(Model(growth=[Point(position=-60), Point(position=60)]))
    assert twins.highest_death == pytest.approx(0.25, abs=1e-12)
    with pytest.raises(ConvergenceError):
        twins.sensitivity(60)
    with pytest.raises(NoStateError):
        persistence(Model(growth=[Point(strength=-1)]))


def test_sites_are_taken_by_name():
    Path("sites.csv").write_text("site,growth\n01,1\n1,0\n")
    Path("edges.csv").write_text("source,target,rate\n01,1,0.5\n1,01,0.5\n")
    Path("pair.toml").write_text(
        'death = 0.1\n[network]\nedges = "edges.csv"\ngrowth = "sites.csv"'
    )
    for command in ("steady", "persistence"):
        for flags, sites in (("--x 01", ["01"]), ("--x 0", ["01"]), ("--site 1,01", ["1", "01"])):
            rows = run_json(f"{command} --model pair.toml {flags}")["rows"]
            assert [row["site"] for row in rows] == sites
    assert rows[0]["highest_death"] == pytest.approx(0.5**0.5)
    assert rows[1]["sensitivity"] == pytest.approx(0.5 + 0.125**0.5)
    assert run("persistence --model pair.toml --plot p.png --profile p.nc").status == 0
    assert tunedpde.load("p.nc")["sensitivity"].sum() == pytest.approx(1)


def test_evolve_warns_of_a_start_of_another_size():
    valley = Network(rates=[[0, 1e-12], [1e-12, 0]], growth=[1, 0], names=["fit", "unfit"])
    with pytest.warns(UserWarning, match=r"start has 1e\+16 individuals, not 1e\+04.*simulator"):
        tunedpde.evolve(Model(network=valley, population=1e4), times=1, site="unfit")
