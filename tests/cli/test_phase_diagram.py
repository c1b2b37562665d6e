"""The colours of the README's picture."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import tunedpde


@pytest.mark.parametrize(("alpha", "variance"), [(1, 2), (0.1, 1)])
def test_the_colours_change_where_the_closed_form_has_that_death_rate(alpha, variance):
    model = tunedpde.oasis(alpha=alpha, variance=variance)
    line = tunedpde.phase_boundary(np.linspace(0, 0.9, 30), model=model)
    (colours,) = tunedpde.plot.boundary(line, Figure().subplots()).collections
    wind, height = colours.get_paths()[5].vertices.T  # from 0.5 to 0.6
    rho = np.array([0.6, 0.5])
    population = 16 / (1 + np.sqrt(rho) - 2 * rho) * variance / 2 / alpha**2
    assert [f(height[wind == 0]) for f in (min, max)] == pytest.approx(1 / population, rel=1e-3)
