"""A raster's rates against the continuum."""

import pickle

import numpy as np
import pytest
import scipy
from scipy.special import j0, j1, k0, k1

from tunedpde import Box, InputError, Model, NoStateError, read_raster, steady_state


def highest_death(raster):
    """Uniform diffusion in a wind has detailed balance, so a symmetric matrix will do."""
    rates = raster.rates
    diagonal = scipy.sparse.diags_array(raster.growth - rates.sum(axis=1))
    return scipy.sparse.linalg.eigsh(rates.multiply(rates.T).sqrt() + diagonal, 1, sigma=2)[0][0]


def disc(cells):
    """Radius 2 and growth 2, in a square of side 16. Each cell has the share that it covers."""
    x = (np.arange(32 * cells) + 0.5) / (2 * cells) - 8
    cover = (np.hypot(x, x[:, None]) < 2).reshape(cells, 32, cells, 32).mean(axis=(1, 3))
    return read_raster(cover, scale=2, diffusion=1, velocity=(0.8, 0.6), cell_size=16 / cells)


def test_a_disc_in_a_wind_converges_as_the_square_of_the_cell_size():
    def mismatch(kappa):
        k = np.sqrt(2 - kappa**2)
        return k * j1(2 * k) * k0(2 * kappa) - kappa * k1(2 * kappa) * j0(2 * k)

    exact = scipy.optimize.brentq(mismatch, 0.8, 1.4) ** 2 - 1 / 4
    sizes = np.array([1, 1 / 2, 1 / 4, 1 / 8])
    errors = np.array([highest_death(disc(round(16 / size))) - exact for size in sizes])
    assert np.all((errors > 0.01 * sizes**2) & (errors < 0.025 * sizes**2)), errors / sizes**2


@pytest.mark.parametrize("axis", [0, 1])
def test_a_strip_converges_to_the_line_with_the_same_sign_of_the_wind(axis):
    line = steady_state(Model(growth=[Box(left=-1, right=2, rate=1)], velocity=0.5, death=0.4))
    errors = []
    for size in (0.1, 0.05):
        x = np.arange(-40 + size / 2, 30, size)
        growth = (x > -1) & (x < 2)
        raster = read_raster(
            growth[::-1, None] if axis else growth[None],
            diffusion=1,
            velocity=np.roll([0.5, 0], axis),
            cell_size=np.roll([size, 7], axis),
        )
        state = steady_state(Model(network=raster, death=0.4))
        centres = (raster.x, raster.y)[axis] - 40
        far = np.abs(centres) < 6
        assert state.c()[far] / size == pytest.approx(line.c(centres[far]), rel=size**2)
        errors.append(state.population - line.population)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.01)


def test_two_cells_conduct_in_series():
    """A steady flux through halves with D = 1 and D = 9 meets the resistance 1/2 + 1/18."""
    rates = read_raster([[1, 0]], diffusion=[[1, 9]]).rates.toarray()
    assert rates[0, 1] == rates[1, 0] == pytest.approx(1 / (1 / 2 + 1 / 18))


@pytest.mark.parametrize("wind", [3, -40, 1e5])
def test_a_gale_keeps_the_drift_and_gives_no_negative_rate(wind):
    with pytest.warns(UserWarning, match="coarse for this wind"):
        raster = read_raster([[1, 0]], diffusion=[[1, 3]], velocity=(wind, 0), cell_size=2)
    east, west = raster.rates[0, 1], raster.rates[1, 0]
    assert west - east == pytest.approx(wind / 2)
    # Without flux, c goes as exp(−∫v/D) from one centre to the next.
    assert min(east, west) / max(east, west) == pytest.approx(np.exp(-abs(wind) * 4 / 3), abs=0)


def test_a_barrier_parts_the_map():
    raster = read_raster([[0.5, 0.5, 0, 0]], diffusion=[[1, 1, 0, 1]])
    assert raster.rates.nnz == 2
    state = steady_state(Model(network=raster, death=0.3))
    assert state.c() == pytest.approx([5, 5, 0, 0])


def test_a_chosen_island_is_still_a_map():
    islands = read_raster([[0.6, np.nan, 0.5, 0.5]], diffusion=1)
    with pytest.raises((InputError, NoStateError), match=r"r0c0.* and .*r0c2.* could each hold"):
        steady_state(Model(network=islands, death=0.3))
    east = islands.part("r0c3")
    found = east.as_map(steady_state(Model(network=east, death=0.3)).c())
    np.testing.assert_allclose(found, [[np.nan, np.nan, 5, 5]])


def test_places_and_maps():
    raster = pickle.loads(
        pickle.dumps(read_raster([[1, np.nan], [2, 3]], diffusion=1, cell_size=10))
    )
    assert [raster.site_at(x, y) for x, y in ((20, 0), (0, 20), (9, 9))] == [0, 1, 2]
    assert (raster.x.tolist(), raster.y.tolist()) == ([15, 5, 5], [5, 15, 5])
    assert raster.as_map([[1, 2, 3], [4, 5, 6]]).sel(x=5, y=15).values.tolist() == [2, 5]
    assert not raster.cells.flags.writeable
    assert raster != read_raster([[1, np.nan], [2, 3]], diffusion=0.01)
    with pytest.raises(InputError, match="without data"):
        raster.site_at(15, 15)
    with pytest.raises(InputError, match="needs 3 numbers"):
        raster.as_map([1, 2])
