"""Rings with growth that is constant on each unit of length, by Taylor series and shooting.

D = 1. Newton's method joins the pieces of u, and Floquet's condition gives the eigenvalues. The
tests use long floats; `python tests/spectrum/ring_oracle.py` repeats their cases in mpmath.
"""

import mpmath
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve

import spectra
from tunedpde import Box, Model

TERMS, STEP = 26, 0.5
PATCH = [Box(left=-100, right=100, rate=1)]
CASES = {
    "held in the patch": Model(growth=PATCH, velocity=0.5, death=0.5, ring=400),
    "some go round": Model(growth=PATCH, velocity=-0.5, death=0.25, ring=400),
    "from its population": Model(growth=PATCH, velocity=0.5, population=1e6, ring=400),
    "two patches in a gale": Model(
        growth=[Box(left=-70, right=-20, rate=1), Box(left=10, right=70, rate=0.8)],
        velocity=1.5,
        death=0.3,
        ring=160,
    ),
}


def long_floats(values):
    return np.asarray(values, np.longdouble)


def in_mpmath(values):
    return np.vectorize(mpmath.mpf, [object])(values)


class Ring:
    def __init__(self, state, number=long_floats):
        model = state.model
        self.x = x = np.arange(-model.ring / 2, model.ring / 2, STEP)
        self.net = number(model.growth_rate(x + STEP / 2)) - number(model.death)
        self.wind, self.number = model.velocity, number
        self.start = number([state.u(x), (state.u(x + 1e-6) - state.u(x)) / 1e-6])
        for _ in range(4):
            self.u = self.series(*self.start, None)
            miss = self.at_end(self.u) - np.roll(self.start, -1, axis=1)
            scale = np.repeat(self.start[0].astype(float), 2)
            jacobian = self.joints(self.transfers(4, 0).astype(float), scale)
            step = spsolve(jacobian, miss.T.ravel().astype(float) / scale)
            self.start = self.start - (step * scale).reshape(-1, 2).T
        assert np.abs(step).max() < 1e-13

    def series(self, value, slope, crowding, z=0):
        """Of f'' = v f' − (g − r − crowding u − z) f. Without `crowding`, f is u itself."""
        f = [value, slope]
        for n in range(TERMS):
            u = f if crowding is None else self.u
            loss = (crowding or 2) * sum(u[j] * f[n - j] for j in range(n + 1))
            second = self.wind * (n + 1) * f[n + 1] - (self.net - z) * f[n] + loss
            f.append(second / ((n + 1) * (n + 2)))
        return f

    def at_end(self, f):
        terms = [each * STEP**n for n, each in enumerate(f)]
        return np.array([sum(terms), sum(n * each for n, each in enumerate(terms)) / STEP])

    def transfers(self, crowding, z):
        """For each piece, the matrix that takes (f, f') from its start to its end."""
        one = self.number(np.ones(self.x.size))
        ends = [self.at_end(self.series(*f, crowding, z)) for f in ((one, 0 * one), (0 * one, one))]
        return np.array(ends).transpose(2, 1, 0)

    def joints(self, transfers, scale):
        size = 2 * self.x.size
        onward = sparse.eye_array(size, k=2) + sparse.eye_array(size, k=2 - size)
        matrix = sparse.block_diag(list(transfers)) - onward
        return (sparse.diags_array(1 / scale) @ matrix @ sparse.diags_array(scale)).tocsc()

    def floquet(self, z):
        """det(1 − M) for the lap M, whose own determinant is exp(vL)."""
        lap = np.eye(2, dtype=int)
        for each in self.transfers(2, z):
            lap = each @ lap
        turn = self.number(self.wind * STEP * self.x.size)[()]
        return 1 + (mpmath.exp if self.number is in_mpmath else np.exp)(turn) - np.trace(lap)

    def distance(self, z):
        """From z to the eigenvalue beside it: one step of the secant method."""
        z = self.number(z.real)[()] + 1j * z.imag
        here, there = self.floquet(z), self.floquet(z + 1e-10)
        return float(abs(1e-10 * here / (there - here)))

    def left_mode(self, z, sizes, pin):
        """At the pieces' starts, with the value 1 at `pin`. `sizes` only scales the unknowns."""
        scale = np.repeat(sizes, 2)
        matrix = self.joints(self.transfers(2, z).astype(complex), scale).tolil()
        matrix[2 * pin - 1] = unit = 1.0 * (np.arange(scale.size) == 2 * pin)
        return (spsolve(matrix.tocsc(), np.roll(unit, -1) + 0j) * scale)[::2] / sizes[pin]


if __name__ == "__main__":
    mpmath.mp.dps = 30
    for name, model in CASES.items():
        found = spectra.spectrum(model)
        ring = Ring(found.state, in_mpmath)
        for k in (1, 8):
            z = found.eigenvalues[k]
            print(f"{name}: {z:.12f} is off by {ring.distance(z):.1e} of {found.errors[k]:.1e}")
