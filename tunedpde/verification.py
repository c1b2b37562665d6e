"""The checks of `tunedpde verify`. Each compares values that were found independently."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

import tunedpde
from tunedpde import closed_form, oasis
from tunedpde.errors import InputError
from tunedpde.escape import action_exact
from tunedpde.relaxation import dedalus_library


class Comparison(NamedTuple):
    check: str
    value: Any
    reference: Any
    tolerance: float  # of the relative difference


class NotRun(Exception):
    """A check needs an extra that is not installed."""


def closed_forms() -> Iterator[Comparison]:
    cases = {"no wind": closed_form.no_wind(0.37), "elliptic": closed_form.elliptic(0.45)}
    for name, exact in cases.items():
        for method, tolerance in (("bvp", 1e-9), ("phase-plane", 1e-10)):
            state = tunedpde.steady_state(oasis(rho=exact.rho, nu=exact.nu), method=method)
            label = f"{method} / closed form, {name}"
            yield Comparison(f"n: {label}", state.population, exact.population, tolerance)
            yield Comparison(f"C(-100): {label}", state.c(-100), exact.c(-100), 10 * tolerance)


def thirty_digits() -> Iterator[Comparison]:
    state = tunedpde.steady_state(oasis(rho="0.24", nu="0.5"), digits=30)
    exact = closed_form.elliptic("0.5", digits=35)
    yield Comparison("n: mpmath / closed form, elliptic", state.population, exact.population, 1e-30)


def steady_solvers() -> Iterator[Comparison]:
    model = oasis(rho=0.02, nu=0.85)
    precise = tunedpde.steady_state(model, digits=20).population
    for method, tolerance in (("bvp", 1e-9), ("phase-plane", 1e-10), ("spectral", 1e-8)):
        found = tunedpde.steady_state(model, method=method).population
        yield Comparison(f"n: {method} / mpmath, strong wind", found, precise, tolerance)


def fold() -> Iterator[Comparison]:
    line = tunedpde.phase_boundary([0, 0.5])
    yield Comparison("fold n_c / 128/9, no wind", line.population[0], 128 / 9, 1e-10)
    yield Comparison("fold rho_c / 1/16, no wind", 4 * line.death[0], 1 / 16, 1e-8)
    lowest = scipy.optimize.minimize_scalar(
        lambda rho: tunedpde.steady_state(oasis(rho=rho, nu=0.5), method="bvp").population,
        bounds=(0.1, 0.5),
        options={"xatol": 1e-6},
    )
    yield Comparison("fold n_c / minimum of bvp, nu = 0.5", line.population[1], lowest.fun, 2e-9)


def spectrum_without_wind() -> Iterator[Comparison]:
    import spectra

    found = spectra.spectrum(oasis(rho=0.5), box=120, modes=3).eigenvalues.real
    for value, parity in zip(found[1:], ("odd", "even"), strict=True):
        exact = scipy.optimize.brentq(_at_wall, -0.132, -0.126, args=(parity,), xtol=1e-15)
        yield Comparison(f"eigenvalue of a box / closed-form {parity} mode", value, exact, 1e-9)


def _at_wall(eigenvalue: float, parity: str) -> float:
    import spectra

    return float(spectra.no_wind_mode(60, rho=0.5, eigenvalue=eigenvalue, parity=parity))


def measured_decay() -> Iterator[Comparison]:
    import spectra

    model = oasis(rho=0.1, nu=0.3, box=24)
    run = tunedpde.evolve(model, times=[90, 100, 110], centre=4, tolerance=1e-10, backend="scipy")
    first, second = np.diff(run.population)
    gap = spectra.spectrum(model, modes=2).gap
    yield Comparison("decay rate in time / spectral gap", np.log(first / second) / 10, gap, 0.01)


def dedalus_against_scipy() -> Iterator[Comparison]:
    try:
        dedalus_library.library()
    except InputError as absence:
        raise NotRun(str(absence)) from None
    one, other = (
        tunedpde.evolve(oasis(rho=0.3, nu=0.4), times=10, centre=8, backend=backend).population[0]
        for backend in ("dedalus", "scipy")
    )
    yield Comparison("n(10): Dedalus / SciPy", one, other, 2e-7)


def simulator() -> Iterator[Comparison]:
    model = oasis(alpha=0.3, rho=0.6, nu=0.3)
    run = tunedpde.simulate(model, demes=240, generations=200_000, seed=1)
    exact = tunedpde.steady_state(tunedpde.lattice_model(model, demes=240))
    # About four standard errors, plus the bias of the finite step.
    yield Comparison("N: simulator / solver on the lattice", run.population, exact.population, 0.02)
    yield Comparison("c0: simulator / solver on the lattice", run.c0, exact.c0, 0.02)


def landscape() -> Iterator[Comparison]:
    import spectra

    bump = tunedpde.Function(lambda x: 8 / np.cosh(x) ** 2)
    state = tunedpde.steady_state(tunedpde.Model(growth=[bump], death=4))
    yield Comparison("N: sech^2 landscape / closed form", state.population, 1.5, 1e-8)
    gap = spectra.spectrum(state).gap
    yield Comparison("gap: sech^2 landscape / closed form", gap, 3.0, 1e-8)


def wave() -> Iterator[Comparison]:
    model = tunedpde.Model(growth=[tunedpde.Linear()], velocity=2)

    def equations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """ln u, its slope, and the running integrals of c and uc, with c = exp(−2x) u."""
        log_u, slope = y[:2]
        change = 2 * slope - slope**2 - x + 2 * np.exp(log_u)
        return np.array([slope, change, np.exp(log_u - 2 * x), np.exp(2 * log_u - 2 * x)])

    x = np.linspace(-14, 20, 400)
    guess = np.log(np.logaddexp(0, x) / 2)
    other = scipy.integrate.solve_bvp(
        equations,
        lambda left, right: np.array([left[1] - 5, right[1] - 0.05, left[2], left[3]]),
        x,
        np.array([guess, np.gradient(guess, x), 0 * x, 0 * x]),
        tol=1e-7,
        max_nodes=10_000,
    )
    found = tunedpde.steady_state(model).population
    yield Comparison("N: travelling wave / solve_bvp", found, other.y[2, -1] / other.y[3, -1], 1e-7)


def least_action() -> Iterator[Comparison]:
    model, exact = action_exact.two_types(advantage=0.1, loss=0.02)
    yield Comparison(
        "S: two types / closed form", tunedpde.escape_action(model, 0).action, exact, 1e-3
    )
    model, exact = action_exact.wright([1, 0.5, 0.7], [0.02, 0.1, 0.003], level=0.1)
    found = tunedpde.escape_action(model, 0.1).action
    yield Comparison("S: three types / Wright's density", found, exact, 1e-3)


CHECKS: tuple[Callable[[], Iterator[Comparison]], ...] = (
    closed_forms,
    thirty_digits,
    steady_solvers,
    fold,
    spectrum_without_wind,
    measured_decay,
    dedalus_against_scipy,
    simulator,
    landscape,
    wave,
    least_action,
)
