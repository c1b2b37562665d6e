"""Panels, the matrix on them, and its LU."""

import mpmath
import numpy as np
import pytest

from tunedpde import Model, Point
from tunedpde.discrete.banded import Band
from tunedpde.discrete.generator import on_mesh
from tunedpde.discrete.linear import Systems
from tunedpde.discrete.mesh import Mesh, graded_mesh

FLAT = Model(growth=[Point(strength=0)], velocity=0.7, death=0)


@pytest.mark.parametrize("seed", range(20))
def test_panels_keep_to_their_grading_and_their_cap(seed):
    rng = np.random.default_rng(seed)
    features = np.sort(rng.normal(size=rng.integers(2, 7)) * 10 ** rng.uniform(-1, 3))
    sizes, growth = 10 ** rng.uniform(-5, 3, features.size), rng.uniform(0.3, 3)
    cap = np.ptp(features) * 10 ** rng.uniform(-2, 1)
    edges = graded_mesh(features, sizes, lambda *_: cap, degree=8, growth=growth).edges
    left, right = edges[:-1, None], edges[1:, None]
    distance = np.maximum(left - features, features - right)
    allowed = np.minimum(growth * (sizes + distance).min(axis=1), cap)
    assert np.isin(features, edges).all()
    assert (np.diff(edges) > 0).all() and (np.diff(edges) <= allowed * (1 + 1e-6)).all()
    assert edges.size < 3 * (np.diff(edges) / allowed).sum() + features.size


@pytest.mark.parametrize("degrees", [[24], [16, 16], [16, 12, 18], [9] * 7])
@pytest.mark.parametrize("domain", ["ring", "box"])
def test_the_matrix_has_the_eigenvalues_of_a_flat_habitat(domain, degrees):
    mesh = Mesh(np.linspace(-3, 3, len(degrees) + 1), np.array(degrees))
    values = np.linalg.eigvals(on_mesh(FLAT.replace(**{domain: 6}), mesh).matrix.toarray())
    k = np.pi / 6 * np.array([1, 2])
    for exact in [0, -(k[1] ** 2) + 0.7j * k[1]] if domain == "ring" else -(k**2) - 0.7**2 / 4:
        assert np.abs(values - exact).min() < 1e-10


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("domain", ["ring", "box"])
def test_the_lu_of_a_band_keeps_tiny_components(domain, transposed):
    mesh = Mesh(np.linspace(-30, 30, 21), np.tile([3, 4], 10))
    generator = on_mesh(FLAT.replace(**{domain: 60}), mesh)
    diagonal, source = generator.diagonal - 4, np.zeros(generator.net.size)
    source[7] = 1
    factors = Band.of(generator).factor(diagonal, generator.rates.data)
    matrix = generator.rates.toarray() + np.diag(diagonal)
    with mpmath.workdps(60):
        exact = mpmath.lu_solve((matrix.T if transposed else matrix).tolist(), source.tolist())
    exact = np.array(exact.tolist(), dtype=float).ravel()
    found = factors.solve(np.column_stack([source, 2 * source]), "NT"[transposed])
    assert np.abs(exact).min() < 1e-20 * np.abs(exact).max()
    assert np.abs(found / exact[:, None] - [1, 2]).max() < 1e-10


def test_a_band_whose_first_pivot_vanishes_is_solved_all_the_same():
    generator = on_mesh(FLAT.replace(box=6), Mesh.of_degree(np.linspace(-3, 3, 3), 12))
    diagonal, ones = np.append(0, generator.diagonal[1:]), np.ones(generator.net.size)
    assert Band.of(generator).factor(diagonal, generator.rates.data) is None
    solution = Systems(generator).factor(diagonal)(ones)
    assert generator.rates @ solution + diagonal * solution == pytest.approx(ones)
