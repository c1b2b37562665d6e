"""The nine leading eigenvalues of a ring, steady state included, against the same in Dedalus."""

import csv
import logging
from pathlib import Path

import numpy as np
from common import peak_megabytes, report, seconds

import spectra
import tunedpde
from tunedpde.relaxation.with_dedalus import library

RHO, NU, LENGTH = 0.3, 0.4, 100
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


size = next(size for size in range(24, 200, 4) if error(in_dedalus(size)) < 1e-9)
assert error(ours(LENGTH)) < 1e-9
baseline = seconds(lambda: in_dedalus(size))
short, long = seconds(lambda: ours(LENGTH), 20), seconds(lambda: ours(10 * LENGTH))
detail = f"{1e3 * baseline:.0f} ms with {size} modes against {1e3 * short:.1f} ms"
report("ring eigenvalues, Dedalus / spectra, time", baseline / short, at_least=10, detail=detail)
report("a ring of 1000 / a ring of 100, time", long / short, at_most=20)
code = "import spectra, tunedpde; spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4), ring=1000)"
report("a ring of 1000, MB", peak_megabytes(code), at_most=1000)
