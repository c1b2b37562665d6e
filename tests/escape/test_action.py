"""The least action against closed forms and independent values."""

import numpy as np
import pytest
from support import reference

import tunedpde
from tunedpde.escape.action import escape_action
from tunedpde.escape.action_exact import wright


def assert_covers(found, exact, tolerance=1e-3):
    assert abs(found.action / exact - 1) <= found.error <= tolerance


@pytest.mark.parametrize("level", [0.5, 1e-6])
def test_wrights_density(level):
    model, exact = wright([1, 0.5, 0.7, -2], [0.02, 0.1, 0.003, 0.3], level)
    assert_covers(escape_action(model, level), exact)


def test_the_oasis_in_a_wind():
    row = reference("actions")[2]
    found = escape_action(tunedpde.oasis(nu=row["parameter"]), row["level"])
    assert found.action == pytest.approx(row["action"], rel=5e-3)
    assert np.allclose(found.frequencies.sum(axis=1), 1)
