"""An independent solver of waves by jumps: u itself, by differences on a uniform grid.

The density of effects comes from scipy.stats, and c is the null vector of the transposed matrix.
"""

import numpy as np
from scipy import linalg, stats
from scipy.interpolate import BarycentricInterpolator

STENCIL = np.arange(-4, 6)


def effects_and_rates(jumps, step, reach):
    if jumps.kind == "single":
        return np.array([jumps.mean]), np.array([jumps.rate])
    if jumps.weights is not None:
        return np.array(jumps.effects), jumps.rate * np.array(jumps.weights) / sum(jumps.weights)
    if jumps.density is not None:
        breaks = np.union1d(jumps.effects, step * np.arange(-reach, reach))
    else:
        graded = step * np.geomspace(1e-13, 1, 70)
        breaks = np.sign(jumps.mean) * np.union1d(graded, step * np.arange(1, reach))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(breaks)[:, None] / 2
    y, widths = (breaks[:-1, None] + half * (1 + nodes)).ravel(), (abs(half) * weights).ravel()
    if jumps.density is not None:
        density = np.interp(y, jumps.effects, jumps.density, 0, 0)
        density /= np.trapezoid(jumps.density, jumps.effects)
    elif jumps.kind == "half-normal":
        density = stats.halfnorm.pdf(abs(y), scale=abs(jumps.mean) / stats.halfnorm.mean())
    else:
        shape = jumps.shape or 1
        density = stats.gamma.pdf(abs(y), shape, scale=abs(jumps.mean) / shape)
    return y, jumps.rate * widths * density


def movement(parts, speed, step, size):
    """The weights of u(x + k step) in ∫μ(y)[u(x + y) − u(x)]dy − v u', for |k| ≤ size."""
    row = np.zeros(4 * size + 1)
    for jumps in parts:
        y, rates = effects_and_rates(jumps, step, size)
        cell = np.floor(y / step).astype(int)
        basis = BarycentricInterpolator(STENCIL, np.eye(STENCIL.size))(y / step - cell)
        np.add.at(row, 2 * size + cell[:, None] + STENCIL, rates[:, None] * basis)
    upwind = -STENCIL if speed > 0 else STENCIL
    slope = BarycentricInterpolator(upwind, np.eye(upwind.size)).derivative(0.0)
    row[2 * size + upwind] -= speed * slope / step
    row[2 * size] -= row.sum()
    return row[size : 3 * size + 1]


def solve(parts, speed, x, log_u, log_c):
    """N, ln u and ln c for g = x. The given logarithms are a start, and the scale of each entry."""
    step, size = x[1] - x[0], x.size
    row = movement(parts, speed, step, size)
    inside = linalg.toeplitz(row[size:0:-1], row[size:-1])
    # Beyond the grid u is 0 on the left, and x/2 on the right.
    outside = (
        np.triu(linalg.toeplitz(row[:size:-1])).T @ (x[-1] + step * np.arange(1, size + 1)) / 2
    )
    u = scale = np.exp(log_u)
    for _ in range(30):
        residual = inside @ u + outside + (x - 2 * u) * u
        jacobian = (inside + np.diag(x - 4 * u)) * scale / scale[:, None]
        change = np.linalg.solve(jacobian, -residual / scale)
        u = u + scale * change
        if abs(change).max() < 1e-9:
            break
    else:
        raise AssertionError("Newton's method did not converge")
    c = np.exp(log_c)
    scaled = (inside.T + np.diag(x - 2 * u)) * c / c[:, None]
    bordered = np.block([[scaled, np.ones((size, 1))], [step * u * c, 0]])
    c *= linalg.solve(bordered, np.eye(size + 1)[-1])[:-1]
    return step * c.sum(), np.log(abs(u)), np.log(abs(c))
