"""A network's state as its commonest sites, as maps and as pictures."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import rasterio
from matplotlib.figure import Figure
from support import run, run_json

import tunedpde
from tunedpde import Genotypes, InputError, Model, Network, plot, read_raster, steady_state

GRID = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 500\ncellsize 10\n0 -9999 0.1\n0.2 0.5 0.3\n"
MODEL = "death = 0.2\n[raster]\ngrowth = 'map.asc'\ndiffusion = 5\n"


@pytest.fixture
def state():
    Path("map.asc").write_text(GRID)
    Path("map.prj").write_text(rasterio.crs.CRS.from_epsg(25833).to_wkt())
    Path("model.toml").write_text(MODEL)
    return steady_state(tunedpde.read_model("model.toml"))


def axes():
    return Figure().subplots()


def test_the_commonest_sites_of_a_one_way_pair():
    """Only the first site sustains itself: u = (0.1, 0), so c = (10, 10 · 0.4/0.3)."""
    pair = Network(rates=[[0, 0.4, 0], [0] * 3, [0] * 3], growth=[0.9, 0, 0], names="abc")
    table = steady_state(Model(network=pair, death=0.3)).commonest().columns()
    assert table["site"] == ["b", "a"]
    assert table["share"] == pytest.approx([4 / 7, 3 / 7])
    assert table["ancestry"] == pytest.approx([0, 1])
    with pytest.raises(InputError, match="only a network"):
        steady_state(tunedpde.oasis(rho=0.3, nu=0)).commonest()


def test_the_command_names_the_commonest_sites(state):
    (row,) = run_json("steady --model model.toml")["rows"]
    assert (row["commonest"], row["share"]) == ("r1c1", pytest.approx(state.c0 / state.population))
    listing = run("steady --model model.toml").out.splitlines()[-6:]
    assert listing[0].split() == ["site", "x", "y", "share", "ancestry"]
    assert listing[1].split()[:4] == ["r1c1", "115", "505", f"{row['share']:.6f}"]


def test_a_large_network_gives_its_upper_state_alone(monkeypatch):
    def branches(flags=""):
        rows = run_json(f"steady --model pair.toml {flags}")["rows"]
        return [row["branch"] for row in rows]

    Path("edges.csv").write_text("source,target,rate\na,b,0.4")
    Path("sites.csv").write_text("site,growth\na,1\nb,0")
    Path("pair.toml").write_text("population=50\n[network]\nedges='edges.csv'\ngrowth='sites.csv'")
    # The two roots of N r (0.6 − r) = 2 (0.4 + r), and the second site alone at r = −2/N.
    every = ["upper", "lower", "upper"]
    assert branches() == every
    assert branches("--branch lower") == ["lower"]
    monkeypatch.setattr("tunedpde.cli.steady.SCANNED_SITES", {Network: 1})
    assert (branches(), branches("--branch all")) == (["upper"], every)
    assert "--branch all" in run("steady --model pair.toml").err


def test_maps_keep_their_place_in_a_file(state):
    assert run("steady --model model.toml --profile maps.nc --plot map.png").status == 0
    for maps in (state.to_xarray(), tunedpde.load("maps.nc")):
        assert maps.c.sel(x=125, y=515) == state.c("r0c2")
        assert np.isnan(maps.u.sel(x=115, y=515))
        assert float(maps.ancestry.sum()) == pytest.approx(1)
    with rasterio.open("netcdf:maps.nc:c") as file:
        assert (file.crs.to_epsg(), tuple(file.bounds)) == (25833, (100, 500, 130, 520))
        assert file.read(1)[0, 2] == state.c("r0c2")


def test_a_relaxation_is_a_map_at_each_time(state):
    maps = tunedpde.evolve(state.model, initial=state.c(), times=[0, 1]).to_xarray()
    assert maps.c.dims == ("t", "y", "x")
    np.testing.assert_allclose(maps.c[1], state.to_xarray().c, rtol=1e-6)


def test_a_raster_is_drawn_as_a_map(state):
    ax = plot.profiles(state, axes())
    assert ax.images[0].get_extent() == [100, 130, 500, 520]
    np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), state.to_xarray().c)
    assert state.ancestry(0) > 0.5  # so the inner outline is that of one cell
    corners = {tuple(point) for side in ax.collections[1].get_segments() for point in side}
    assert corners == set(itertools.product((110, 120), (500, 510)))
    ax = plot.profiles([state] * 3, axes())
    assert [len(each.images) for each in ax.figure.axes] == [1, 1, 1]


def test_many_genotypes_are_summed_by_distance():
    names = [f"{i:06b}" for i in range(64)]
    cube = Genotypes(names, growth=np.zeros(64), mutation=0.1)
    values = 0.5 ** cube.distances("000111")
    assert plot.sites(cube, values, axes()).lines[0].get_ydata() == pytest.approx(
        np.array([1, 6, 15, 20, 15, 6, 1]) / 2 ** np.arange(7)
    )


def test_other_sites_are_ranked():
    few = Network(rates=np.ones((3, 3)), growth=[0, 2, 1], names=["a", "$b^$", "c"])
    ax = plot.profiles(steady_state(Model(network=few, death=0.5)), axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$b^$", "c", "a"]
    ax.figure.savefig("names_stay_text.png")
    many = Network(rates=np.ones((40, 40)), growth=np.zeros(40))
    assert plot.sites(many, range(40), axes()).lines[0].get_ydata().tolist() == [*range(40)][::-1]
    with pytest.raises(InputError, match="none negative"):
        plot.sites(read_raster([[1, 2]], diffusion=1), [1, -1])
