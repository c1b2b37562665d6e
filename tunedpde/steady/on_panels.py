"""The steady state of any one-dimensional landscape, by spectral elements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from tunedpde.discrete import domain
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.generator import on_mesh, to_nodes
from tunedpde.discrete.mesh import MAX_PANELS, Mesh
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model
from tunedpde.steady.newton import EPSILON, solve_weight
from tunedpde.steady.solution import Interval, Profile, Profiles, Solution, always
from tunedpde.steady.threshold import growth_bound
from tunedpde.validate import Floats

DEGREE = 13
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(5)


class Attempt(NamedTuple):
    """The state on one mesh, with ∫uc = 1."""

    log_u: Profile
    log_c: Profile
    log_population: float
    rounding: float


def solve(model: Model, tolerance: float, cover: Interval = (0.0, 0.0)) -> Solution:
    if model.is_wave:
        refuse_fast_wave(abs(model.velocity**3 / (24 * model.diffusion**2 * model._slope)))
    tails, covers = None, (-np.inf, np.inf)
    if model.domain == "line":
        tails = domain.tail(model, LEFT, cover[0]), domain.tail(model, RIGHT, cover[1])
        covers = tails[0].trusted, tails[1].trusted
    mesh = domain.steady_mesh(model, tails, DEGREE)
    return refine(partial(_attempt, model), mesh, tolerance, covers, partial(solve, model))


def refuse_fast_wave(log_population: float) -> None:
    """The mesh, and with it the time, grows with ln N."""
    if log_population > 100:
        raise InputError("the wave is too fast: its population would be above about 1e40")


def refine(
    attempt: Callable[[Mesh, Attempt | None], Attempt],
    mesh: Mesh,
    tolerance: float,
    covers: Interval,
    solve_again: Callable[[float, Interval], Solution],
) -> Solution:
    """Solve at two degrees, whose difference is the error. Halve the panels while that helps."""
    coarse = attempt(mesh, None)
    for halvings in range(4):
        fine = attempt(mesh.raised(4), coarse)
        middles = (mesh.edges[1:] + mesh.edges[:-1]) / 2
        x = np.append(middles[(covers[0] < middles) & (middles < covers[1])], 0.0)
        log_u, log_c = fine.log_u(x), fine.log_c(x)
        difference = max(
            abs(fine.log_population - coarse.log_population),
            *(
                np.max(np.abs(new - old) / np.maximum(1, np.abs(new) / 100))
                for new, old in ((log_u, coarse.log_u(x)), (log_c, coarse.log_c(x)))
            ),
        )
        error = float(difference + fine.rounding)
        futile = difference < fine.rounding or halvings == 3 or 2 * middles.size > MAX_PANELS
        if error <= tolerance / 3 or futile:
            break
        mesh = mesh.halved()
        coarse = attempt(mesh, fine)
    found = Profiles(fine.log_u, fine.log_c, covers)
    profiles = partial(always, found)
    if np.isfinite(covers).any():
        profiles = partial(_widen, found, partial(solve_again, tolerance))
    with np.errstate(over="ignore"):
        population, u0, c0 = np.exp([fine.log_population, log_u[-1], log_c[-1]]).tolist()
    return Solution(population, u0, c0, error if np.isfinite(population) else np.inf, profiles)


def normalized(log_u: Profile, log_c: Profile, u_error: Floats) -> Attempt:
    """Scale c to ∫uc = 1, and integrate it."""
    u, c = log_u.at_nodes, log_c.at_nodes
    u_weights, c_weights = log_u.mesh.weights, log_u.mesh.weights.copy()
    if log_c.end_rates is not None:  # c's tail may go on long after u's has died out
        c_weights[[0, -1]] += 1 / np.array(log_c.end_rates)
    log_norm = _log_sum(u + c, u_weights)
    log_c = replace(log_c, logs=log_c.logs - log_norm)
    log_population = _log_sum(c, c_weights) - log_norm
    shares = c_weights * np.exp(c - log_norm - log_population), u_weights * np.exp(u + c - log_norm)
    rounding = (shares[0] + 2 * shares[1]) @ u_error + 8 * EPSILON * (4 + abs(log_norm))
    return Attempt(log_u, log_c, log_population, float(rounding))


def _widen(found: Profiles, solve: Callable[[Interval], Solution], cover: Interval) -> Profiles:
    return found if found.hold_on(cover) else solve(cover).profiles(cover)


def _attempt(model: Model, mesh: Mesh, earlier: Attempt | None) -> Attempt:
    u_rates, c_rates = domain.end_rates(model, mesh) if model.domain == "line" else (None, None)
    generator = on_mesh(model, mesh, end_rates=u_rates)
    start = _from_above(model, mesh) if earlier is None else earlier.log_u(mesh.nodes)
    weight = solve_weight(generator, start[generator.nodes])

    periodic = model.ring is not None
    log_u = Profile(
        mesh, to_nodes(model, generator, weight.log_u, -np.inf), None, u_rates, periodic
    )
    tilt = -model.velocity / model.diffusion * mesh.nodes  # c ∝ exp(−vx/D) u
    if periodic:
        log_c = Profile(mesh, log_u.logs + tilt + _log_circulation(model, log_u), periodic=True)
    else:
        log_c = Profile(mesh, log_u.logs, tilt, c_rates)
    return normalized(log_u, log_c, to_nodes(model, generator, weight.error))


def _from_above(model: Model, mesh: Mesh) -> Floats:
    """A start for ln u: high where u is sustained, and falling off as in the linear tails."""
    assert model.death is not None
    height = growth_bound(model, mesh) - model.death
    if height <= 0:
        raise NoStateError
    x = mesh.nodes
    net = model._net_rate((x[1:] + x[:-1]) / 2)
    # Off a ring, growth that does not outrun the wind cannot sustain u.
    needed = 0 if model.ring else model.velocity**2 / (4 * model.diffusion)
    if model.is_wave and len(model.growth) == 1:  # a gradient needs 2.34 of these units more
        needed += 1.8 * (model.diffusion * model._slope**2) ** (1 / 3)
    outruns = net >= needed
    source = np.append(outruns, False) | np.append(False, outruns)
    source[[np.abs(x - oasis.position).argmin() for oasis in model._points]] = True
    source[np.argmax(net)] |= not source.any()
    laps = 2 if model.ring else 1

    def fallen(side: int) -> Floats:
        root = np.sqrt(np.maximum(model.velocity**2 - 4 * model.diffusion * net, 0))
        rate = np.maximum(root - side * model.velocity, 0) / (2 * model.diffusion) * ~outruns
        steps = np.tile((rate * np.diff(x))[::side], laps)
        total = np.append(0, np.cumsum(steps))
        sources = np.append(source[::side][0], np.tile(source[::side][1:], laps))
        since = total - np.maximum.accumulate(np.where(sources, total, -np.inf))
        return since[-x.size :][::side]

    return np.log(height) - np.minimum(fallen(LEFT), fallen(RIGHT))


def _log_circulation(model: Model, log_u: Profile) -> Floats:
    """ln ∫ exp(vy/D)/u² dy over one lap from each node.

    On a ring the flux D(uc' − cu') + vuc is a constant other than zero, which puts this factor
    into c. Every term is positive, so c is accurate however small it gets.
    """
    x, slope = log_u.mesh.nodes, model.velocity / model.diffusion
    half = np.diff(x)[:, None] / 2
    y = x[:-1, None] + half * (1 + _GAUSS_NODES)
    parts = np.logaddexp.reduce(slope * y - 2 * log_u(y) + np.log(half * _GAUSS_WEIGHTS), axis=1)
    before = np.append(-np.inf, np.logaddexp.accumulate(parts))
    after = np.append(np.logaddexp.accumulate(parts[::-1])[::-1], -np.inf)
    lap = slope * (x[-1] - x[0])
    return np.logaddexp(after - max(lap, 0), before + min(lap, 0))


def _log_sum(logs: Floats, weights: Floats) -> float:
    return float(logs.max() + np.log(weights @ np.exp(logs - logs.max())))
