"""Nine eigenvalues of a ring against Dedalus, and of grids in a wind against their steady states.

Each spectrum includes its steady state. Times are those of the CPU, and the shortest of several.
"""

import csv
import logging
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from common import in_turns, peak_megabytes, report
from networks import oasis, patchy

import spectra
import tunedpde
from tunedpde.relaxation.with_dedalus import library

RHO, NU, LENGTH = 0.3, 0.4, 100
SIDE = 300
DEDALUS_MODES = 56  # the fewest that reach 1e-9, in steps of four
d3 = library()
logging.disable(logging.WARNING)


def in_dedalus(size: int) -> np.ndarray:
    """The ring is cut at the oasis, which makes the jump a boundary condition."""
    x = d3.Coordinate("x")
    distributor = d3.Distributor(x, dtype=float)
    basis = d3.Chebyshev(x, size=size, bounds=(0, LENGTH), dealias=1.5)
    u, c = distributor.Field(bases=basis), distributor.Field(bases=basis)
    a, b, value = (distributor.Field() for _ in range(3))
    names = {"u": u, "c": c, "value": value, "nu": NU, "r": RHO / 4, "L": LENGTH}
    names["dx"] = lambda f: d3.Differentiate(f, x)
    names["taus"] = d3.Lift(a, basis, -1) + d3.Lift(b, basis, -2)

    def solver(problem, field: str, equation: str):
        problem.add_equation(equation)
        problem.add_equation(f"{field}(x=0) - {field}(x=L) = 0")
        problem.add_equation(f"dx({field})(x=0) - dx({field})(x=L) + {field}(x=0) = 0")
        return problem.build_solver(ncc_cutoff=1e-14, entry_cutoff=0)

    grid, guess = distributor.local_grid(basis), tunedpde.closed_form.small_wind(RHO, NU)
    u["g"] = guess.u(grid) + guess.u(grid - LENGTH)
    problem = d3.NLBVP([u, a, b], namespace=names)
    newton = solver(problem, "u", "dx(dx(u)) - nu*dx(u) - r*u + taus = 2*u**2")
    for _ in range(20):
        newton.newton_iteration()
        if np.abs(newton.perturbations[0]["c"]).max() < 1e-6:  # what is left is its square
            break
    problem = d3.EVP([c, a, b], eigenvalue=value, namespace=names)
    dense = solver(problem, "c", "value*c - dx(dx(c)) - nu*dx(c) + r*c + 2*u*c + taus = 0")
    dense.solve_dense(dense.subproblems[0])
    return dense.eigenvalues[np.isfinite(dense.eigenvalues)]


def ours(length: float) -> np.ndarray:
    return spectra.spectrum(tunedpde.oasis(rho=RHO, nu=NU), ring=length, modes=9).eigenvalues


def error(values: np.ndarray) -> float:
    with (Path(__file__).parents[1] / "tests/data/ring_spectrum.csv").open() as file:
        rows = list(csv.DictReader(file))[9:]
    return max(np.abs(values - complex(float(row["re"]), float(row["im"]))).min() for row in rows)


def torus(side: int) -> tunedpde.Model:
    """The wind goes round, so there is no detailed balance. The oasis has 5 × 5 sites."""
    step = sparse.eye_array(side, k=1) + sparse.eye_array(side, k=1 - side)
    rates = sparse.kronsum(0.9 * step + 1.1 * step.T, step + step.T)
    growth = 0.6 * (np.indices((side, side)).max(axis=0) < 5)
    return tunedpde.Model(network=tunedpde.Network(rates=rates, growth=growth.ravel()), death=0.05)


def rings() -> None:
    size = DEDALUS_MODES
    assert error(in_dedalus(size)) < 1e-9 < error(in_dedalus(size - 4))
    assert error(ours(LENGTH)) < 1e-9
    state = partial(tunedpde.steady_state, tunedpde.oasis(rho=RHO, nu=NU, ring=LENGTH))
    works = [partial(in_dedalus, size), *[partial(ours, LENGTH)] * 5, state, partial(ours, 1000)]
    baseline, *shorts, steady, long = in_turns(works, 10)
    short = min(shorts)
    detail = (
        f"{1e3 * baseline:.0f} ms with {size} modes against {1e3 * short:.1f} ms, "
        f"{1e3 * steady:.1f} of them for the steady state; goal 300"
    )
    report("nine ring eigenvalues, over Dedalus", baseline / short, at_least=100, detail=detail)
    report("a ring of 1000 / a ring of 100, time", long / short, at_most=20)
    code = "import spectra, tunedpde; spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4), ring=1000)"
    report("a ring of 1000, MB", peak_megabytes(code), at_most=1000)


def grids() -> None:
    for name, build in (("a disc", oasis), ("patches", patchy), ("a torus", torus)):
        model = build(SIDE)
        works = [partial(each, model) for each in (tunedpde.steady_state, spectra.spectrum)]
        steady, whole = in_turns(works, 4)
        name = f"the spectrum of a {SIDE} x {SIDE} grid ({name}), in steady states"
        report(name, whole / steady, at_most=3, detail=f"{whole:.1f} s; goal 1.5")


if __name__ == "__main__":
    rings()
    grids()
