"""The LU in dense blocks, against LAPACK, SuperLU and a closed form."""

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from tunedpde import ConvergenceError
from tunedpde.discrete import dissection
from tunedpde.discrete.fronts import Blocks


@pytest.fixture(autouse=True)
def _any_size(monkeypatch):
    monkeypatch.setattr(dissection, "FEWEST_SITES", 0)


def grid(rows, columns):
    paths = (sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) for n in (columns, rows))
    return sparse.kronsum(*paths, format="csr")


def ragged(seed):
    """A shuffled grid with holes, islands, one-way edges and a few long ones."""
    rng = np.random.default_rng(seed)
    kept = rng.permutation(900)[:800]
    rates = grid(25, 36)[kept][:, kept]
    rates.data = rng.lognormal(0, 2, rates.nnz) * (rng.random(rates.nnz) > 0.1)
    rates += sparse.csr_array((np.ones(5), rng.choice(800, (2, 5), replace=False)), rates.shape)
    rates.eliminate_zeros()
    return rates, rng


@pytest.mark.parametrize(("seed", "symmetric"), [(0, False), (1, False), (2, False), (3, True)])
def test_both_solves_agree_with_lapack(seed, symmetric):
    rates, rng = ragged(seed)
    rates = (rates + rates.T).sorted_indices() if symmetric else rates
    diagonal, sides = -rates.sum(axis=1) - rng.random(800), rng.normal(size=(800, 2))
    factors = Blocks.of(rates).factor(rates, diagonal)
    matrix = rates.toarray() + np.diag(diagonal)
    for trans, dense in (("N", matrix), ("T", matrix.T)):
        expected = np.linalg.solve(dense, sides)
        assert np.abs(factors.solve(sides, trans) - expected).max() < 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize("level", [-30.0, -3.0, -0.3])
def test_the_pivots_count_the_eigenvalues_above_a_level(level):
    rates, _ = ragged(4)
    both = rates + rates.T
    diagonal = -both.sum(axis=1) - level
    expected = np.linalg.eigvalsh(both.toarray() + np.diag(diagonal))
    pivots = Blocks.of(rates).factor(both, diagonal).pivots
    assert (pivots > 0).sum() == (expected > 0).sum() > 1


def test_a_tail_keeps_its_digits_over_250_orders():
    """With a source all along one side, x falls by the same factor from each row to the next."""
    rows, columns, fall = 250, 200, 0.1  # wide enough for cuts of several blocks
    rates, row = grid(rows, columns), np.arange(rows).repeat(columns)
    loss = np.where(row == rows - 1, 1 / fall - 1, 1 / fall + fall - 2)
    factors = Blocks.of(rates).factor(rates, -rates.sum(axis=1) - loss)
    for trans in "NT":
        x = factors.solve((1 - 1 / fall) * (row == 0), trans)
        assert np.abs(x / fall**row - 1).max() < 1e-12


def test_it_fills_in_less_than_the_default_order():
    rates = grid(150, 150)
    rates.data[::2] /= 2  # no symmetry, which would halve the factors
    factors = Blocks.of(rates).factor(rates, np.full(150**2, -5.0))
    usual = splu((5 * sparse.eye_array(150**2) - rates).tocsc())
    assert factors.inverses.size + factors.left.size + factors.right.size < 0.75 * usual.nnz


def test_a_wheel_is_left_to_minimum_degree():
    wheel = sparse.eye_array(3000, k=1, format="lil")
    wheel[0, 1:] = 1
    assert Blocks.of((wheel + wheel.T).tocsr()) is None


def test_a_singular_matrix_is_refused():
    rates = grid(9, 9)
    with pytest.raises(ConvergenceError, match="singular"):
        Blocks.of(rates).factor(rates, np.zeros(81))
