"""Chains whose demes differ: intervals with any ends, and movement that varies in space."""

import numpy as np
import pytest
from support import reference

import tunedpde
from tunedpde import Box, Model, Table

X, D, V, G = np.array([list(row.values()) for row in reference("stream")]).T


@pytest.mark.parametrize(
    "row", reference("stream_states"), ids=lambda r: f"{r['left']}-{r['right']}"
)
def test_a_stream_has_the_solvers_mean(row):
    ends = {"interval": (-3, 7), "left": row["left"], "right": row["right"]}
    model = Model(
        growth=[Table(x=X, growth=G)], diffusion=(X, D), velocity=(X, V), death=0.45, **ends
    )
    run, exact = (
        tunedpde.simulate(model, spacing=0.2, seed=1, generations=1500),
        tunedpde.steady_state(model),
    )
    assert abs(run.population - exact.population) < 3 * run.population_error < 0.05 * run.population
    assert abs(run.c0 - exact.c0) < 3 * run.c0_error
    assert run.lattice_profile == pytest.approx(exact.c(run.x), abs=0.01 * exact.c0)
    assert (abs(run.profile - run.lattice_profile) < 4 * run.profile_error)[[0, 1, 2]].all()
    assert run.columns()["velocity"] == [None]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("interval", [(-1.03, 2), (0.01, 3), (5, 8)])
def test_a_flat_density_between_closed_ends_stays_flat(interval):
    """The demes at the ends hold fewer, which must not show in a density or a position."""
    left, right = interval
    ends = {"interval": interval, "left": "closed", "right": "closed"}
    model = Model(growth=[Box(left=left, right=right, rate=0.1)], population=1e10, **ends)
    density, middle = 1e10 / (right - left), (left + right) / 2
    criteria = [f"c0>{share * density:.0f}" for share in (0.99, 1.01)]
    options = {"generations": 0.1, "trace": 1, "snapshots": 1, "localized": criteria, "seed": 1}
    run = tunedpde.simulate(model, demes=31, start=np.ones_like, **options)
    for values in (run.profile, run.snapshots.c, run.c0, run.trace.c0):
        assert values / density == pytest.approx(1, rel=1e-3)
    assert [each.fraction for each in run.averages.values()] == [1, 0]
    assert [run.centre, run.trace.centre[0, 0]] == pytest.approx([middle] * 2, abs=0.005)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_raster_comes_back_as_maps():
    habitat = tunedpde.read_raster(
        [[0, 1, 0], [1, 2, np.nan]], scale=0.1, diffusion=0.04, cell_size=1
    )
    run = tunedpde.simulate(Model(network=habitat, population=500), generations=100, seed=1)
    assert run.to_xarray()["profile"][0].equals(habitat.as_map(run.profile))
    assert (
        tunedpde.plot.simulated_profile(run).collections[0].get_array().max() == run.profile.max()
    )
