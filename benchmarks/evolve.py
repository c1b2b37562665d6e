"""The cost of `evolve`: a step against bare Dedalus scripts, and the time to reach 1e-6."""

import time

import numpy as np
import scipy
from common import report, seconds

import tunedpde
from tunedpde.relaxation import scheme, with_dedalus
from tunedpde.relaxation.panels import Needs
from tunedpde.relaxation.solve import DEDALUS
from tunedpde.relaxation.start import in_space, project
from tunedpde.relaxation.stepping import Stepper

RHO, NU, CENTRE = 0.3, 0.4, 8
TIMES = [1, 10, 50, 200]
POPULATIONS = np.array([53.11225684, 25.51511055, 32.32322308, 33.14863426])  # the reference
CUTOFFS = {"ncc_cutoff": 1e-14, "entry_cutoff": 0}

model = tunedpde.oasis(rho=RHO, nu=NU)
state = tunedpde.steady_state(model)
d3 = with_dedalus.library()


def bare(edges, modes, timestepper):
    """A script as a user of Dedalus would write it: a solver, and the population as a function."""
    y = d3.Coordinate("y")
    distributor = d3.Distributor(y, dtype=float)
    basis = d3.Legendre(y, size=modes, bounds=(-1, 1))
    halves = np.diff(edges) / 2
    fields = [distributor.Field(bases=basis) for _ in halves]
    taus = [distributor.Field() for _ in range(2 * len(fields))]
    problem = d3.IVP(fields + taus)
    slopes = [d3.Differentiate(c, y) / half for c, half in zip(fields, halves, strict=True)]
    grid = np.linspace(-2, 18, 2001)
    norm = np.trapezoid(state.u(grid) * np.exp(-((grid - CENTRE) ** 2) / 2), grid)
    for i, (c, slope, half) in enumerate(zip(fields, slopes, halves, strict=True)):
        x = edges[i] + half * (1 + distributor.local_grid(basis))
        loss = distributor.Field(bases=basis)
        loss["g"], c["g"] = RHO / 4 + 2 * state.u(x), np.exp(-((x - CENTRE) ** 2) / 2) / norm
        lifted = d3.Lift(taus[2 * i], basis, -1) + d3.Lift(taus[2 * i + 1], basis, -2)
        change = d3.Differentiate(slope, y) / half + NU * slope - loss * c
        problem.add_equation((d3.dt(c) - change + lifted, 0))
        if i:
            kink = slope(y=-1) - slopes[i - 1](y=1)
            problem.add_equation((c(y=-1) - fields[i - 1](y=1), 0))
            problem.add_equation((kink + c(y=-1) if edges[i] == 0 else kink, 0))
    problem.add_equation((fields[0](y=-1), 0))
    problem.add_equation((fields[-1](y=1), 0))
    solver = problem.build_solver(timestepper, **CUTOFFS)
    return (
        solver,
        lambda: np.sqrt(2) * sum(h * c["c"][0] for h, c in zip(halves, fields, strict=True)),
    )


def seconds_a_step(solver):
    return seconds(lambda: [solver.step(0.1) for _ in range(40)], 3) / 40


def back_end_step():
    """Seconds a step in a real run, with its changes of step and its checks; and its mesh."""
    start = in_space(model, CENTRE, 1, None, None)
    mesh = Needs(state, start, TIMES[0], TIMES[-1], 1e-7).mesh(DEDALUS.degrees[1], DEDALUS.stretch)
    system = DEDALUS.build(state, mesh, project(start, state, mesh).moments)

    def run():
        stepper = Stepper(system, system, 1e-7, 1.0, 10**6)
        stepper.snapshots(TIMES, lambda fraction: None)
        return stepper.steps

    return seconds(run, 3) / run(), mesh


def two_field_script():
    """Seconds a step, and to 1e-6 with the fewest steps that reach it, building included."""
    for count in 20 * 2 ** np.arange(8):
        begun = time.perf_counter()
        solver, population = bare(np.array([-110.0, 0, 50]), 128, d3.RK443)
        found = []
        for span in np.diff([0, *TIMES]):
            for _ in range(count):
                solver.step(span / count)
            found.append(population())
        if np.abs(found / POPULATIONS - 1).max() < 1e-6:
            total = time.perf_counter() - begun
            return seconds_a_step(solver), total
    raise SystemExit("the two-field script did not reach 1e-6")


def to_a_millionth(backend):
    def run():
        return tunedpde.evolve(model, times=TIMES, centre=CENTRE, tolerance=1e-6, backend=backend)

    assert np.abs(run().population / POPULATIONS - 1).max() < 1e-6
    return seconds(run, 2)


def grid_model(side):
    """An oasis on a square grid, in a wind."""
    ones, same = np.ones(side - 1), scipy.sparse.eye_array(side)
    windy = scipy.sparse.diags_array([1.15 * ones, 0.85 * ones], offsets=[-1, 1])
    calm = scipy.sparse.diags_array([ones, ones], offsets=[-1, 1])
    x = np.arange(side) - side // 2
    rates = scipy.sparse.kron(windy, same) + scipy.sparse.kron(same, calm)
    network = tunedpde.Network(rates=rates, growth=(np.hypot(x[:, None], x) < 4).ravel())
    return tunedpde.Model(network=network, death=0.1)


step, mesh = back_end_step()
same = seconds_a_step(bare(mesh.edges, DEDALUS.degrees[1] + 1, with_dedalus.timestepper(d3))[0])
plain_step, plain_total = two_field_script()
detail = f"{1e3 * step:.2f} ms, {mesh.degrees.size} panels, {scheme.ORDER} stages"
report(
    "evolve: Dedalus step / bare script, same panels and scheme",
    step / same,
    at_most=1.5,
    detail=detail,
)
report(
    "evolve: Dedalus step / bare script, two fields and RK443",
    step / plain_step,
    detail=f"{1e3 * plain_step:.2f} ms, 4 stages",
)
for name in ("dedalus", "scipy"):
    total = to_a_millionth(name)
    report(
        f"evolve: {name} to 1e-6 / the two-field script",
        total / plain_total,
        detail=f"{total:.2f} s",
    )

grid = grid_model(300)
steady = seconds(lambda: tunedpde.steady_state(grid), 1)
total = seconds(lambda: tunedpde.evolve(grid, times=[1, 10, 100], site=170 * 300 + 150), 1)
report(
    "evolve: 300 x 300 grid to t = 100 / its steady state", total / steady, detail=f"{total:.1f} s"
)
