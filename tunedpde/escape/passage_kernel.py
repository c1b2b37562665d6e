"""The compiled step of a passage: the diffusion at a fixed size, on the occupied sites alone.

Growth and movement alternate with neutral drift, which is of second order in the step Δ. The drift
is Feller's exact transition: a Poisson number of families, each of exponential size with the mean
σ²Δ/2. That is the unit of c. Since sites do become empty, the wait for the next mutant family can
be drawn at once, however long it is.
"""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

ARRIVED, CUT_OFF, STRANDED = 1, 2, 3  # how a run ended
# The entries of `status`: the runs that have ended, and of the current one the number of occupied
# sites (0 before it begins), its steps, the target's share, and its visits to sites and edges;
# and the runs that were cut off.
RUNS, OCCUPIED, STEPS, SHARE, VISITS, CUTS = range(6)
_STEP_VISITS = 20  # what the rest of a step is worth

_U = np.uint64  # an unsigned index needs no check of its sign


class Course(NamedTuple):
    """One step, and where a run begins and ends."""

    # Site i sends moved[e] to to[e], for first[i] <= e < first[i + 1], and keeps kept[i].
    first: np.ndarray
    to: np.ndarray
    moved: np.ndarray
    kept: np.ndarray
    gain: np.ndarray  # the factor of growth in half a step
    size: float  # of the population
    start: int
    is_target: np.ndarray
    leads_there: np.ndarray
    share: float
    near: float  # between two states below this share, the path has not touched the goal
    most_steps: float
    most_visits: float
    spare_visits: float  # for a slow run, as long as none was cut off: one cut would cost the mean


def _hop(course: Any, sites: Any, count: int, listed: Any, c: Any, moved: Any) -> tuple[int, Any]:
    """Euler's step of the movement. Returns the new length of `sites`, and the edges visited."""
    edges = np.int64(0)
    for k in range(_U(count)):
        i = sites[k]
        here, lo, hi = c[i], course.first[i], course.first[i + _U(1)]
        moved[i] += course.kept[i] * here
        for edge in range(lo, hi):
            j = course.to[edge]
            moved[j] += course.moved[edge] * here
            if not listed[j]:
                sites[_U(count)], listed[j] = j, True
                count += 1
        edges += np.int64(hi - lo)
    return count, edges


def _grow_and_move(course: Any, c: Any, sites: Any, count: int, scratch: Any) -> tuple[int, int]:
    """Heun's step of the movement, which loses no one, between two half steps of growth."""
    once, twice, listed = scratch
    for k in range(_U(count)):
        c[sites[k]] *= course.gain[sites[k]]
        listed[sites[k]] = True
    count, edges = _hop(course, sites, count, listed, c, once)
    count, more_edges = _hop(course, sites, count, listed, once, twice)
    total = 0.0
    for k in range(_U(count)):
        i = sites[k]
        c[i] = course.gain[i] * (c[i] + twice[i])
        total += c[i]
        once[i], twice[i], listed[i] = 0.0, 0.0, False
    factor = course.size / total
    for k in range(_U(count)):
        c[sites[k]] *= factor
    return count, edges + more_edges + 2 * count


def _wait_for_a_family(c: Any, sites: Any, count: int, random: Any) -> tuple[float, float]:
    """With all on sites[0]: the steps in which none arises elsewhere, and the clock of the next."""
    mean = 0.0
    for k in range(_U(1), _U(count)):
        mean += c[sites[k]]
    idle = np.floor(random.standard_exponential() / mean)
    return idle, -math.log1p(random.random() * math.expm1(-mean))


def _drift(c: Any, sites: Any, count: int, clock: float, random: Any) -> int:
    """The families are one Poisson process that runs through the sites; `clock` is its next point.

    One family and a Poisson number more, of mean m, add up to half a noncentral χ² with two degrees
    of freedom. Returns the number of sites that stay occupied.
    """
    occupied = 0
    for k in range(_U(1), _U(count + 1)):
        i = sites[k] if k < count else sites[_U(0)]  # the first is last, for `_wait_for_a_family`
        more = c[i] - clock
        if more > 0:
            along, across = math.sqrt(2 * more) + random.standard_normal(), random.standard_normal()
            c[i], clock = (along * along + across * across) / 2, random.standard_exponential()
            if k < count:
                occupied += 1
                sites[_U(occupied)] = i
        else:
            c[i], clock = 0.0, -more
    if c[sites[0]] > 0:
        return occupied + 1
    sites[0] = sites[_U(occupied)]
    return occupied


def _crossing(course: Any, before: float, after: float, random: Any) -> float:
    """How far into the step the share reached its goal, or −1.

    In the angle arcsin √share the noise is even, of variance 1/(2 size). So a path that ends short
    of the goal has touched it with the chance of a Brownian bridge.
    """
    if max(before, after) < course.near:
        return -1.0
    goal = math.asin(math.sqrt(course.share))
    first, last = goal - math.asin(math.sqrt(before)), goal - math.asin(math.sqrt(after))
    if after < course.share and random.standard_exponential() < 4 * course.size * first * last:
        return -1.0
    return first / (first + abs(last))


def _share_there(course: Any, c: Any, sites: Any, count: int) -> float:
    there = total = 0.0
    for k in range(_U(count)):
        total += c[sites[k]]
        there += c[sites[k]] * course.is_target[sites[k]]
    return there / total


def _take_step(course: Any, c: Any, sites: Any, status: Any, scratch: Any, random: Any) -> int:
    """Returns how the run has ended, or 0.

    The share is read halfway through growth and movement. Just after drift it would scatter too
    widely, by a share of the first order in Δ, which a barrier would magnify.
    """
    occupied, steps = int(status[OCCUPIED]), status[STEPS]
    drifted = _share_there(course, c, sites, occupied)
    count, visits = _grow_and_move(course, c, sites, occupied, scratch)
    share = (drifted + _share_there(course, c, sites, count)) / 2
    part = _crossing(course, status[SHARE], share, random)
    if part >= 0:
        status[OCCUPIED] = count
        status[STEPS] = min(steps + 0.5 - (1 - part) * min(steps + 0.5, 1.0), course.most_steps)
        return ARRIVED if status[STEPS] < course.most_steps else CUT_OFF
    if occupied == 1:
        idle, clock = _wait_for_a_family(c, sites, count, random)
    else:
        idle, clock = 0.0, random.standard_exponential()
    occupied = _drift(c, sites, count, clock, random)

    has_a_way, all_there = False, True
    for k in range(_U(occupied)):
        has_a_way |= course.leads_there[sites[k]]
        all_there &= course.is_target[sites[k]]
    status[OCCUPIED], status[SHARE], status[STEPS] = occupied, share, steps + idle + 1
    status[VISITS] += visits + _STEP_VISITS * (occupied + 1) // 2
    if not status[STEPS] <= course.most_steps + 0.5:
        status[STEPS] = course.most_steps
        return CUT_OFF
    if all_there and course.share == 1:  # only drift can tell that all others were lost
        status[STEPS] = min(status[STEPS], course.most_steps)
        return ARRIVED
    if not has_a_way:
        return STRANDED
    allowed = course.most_visits + (0.0 if status[CUTS] else course.spare_visits)
    return CUT_OFF if status[VISITS] >= allowed else 0


def _run(course: Course, visits: float, state: Any, scratch: Any, random: Any) -> None:
    """Go on for about so many visits, from one run to the next. Where it stops has no effect."""
    c, sites, status, steps, endings = state
    while visits > 0 and status[RUNS] < steps.size:
        if status[OCCUPIED] == 0:
            c[course.start], sites[0], status[OCCUPIED] = course.size, course.start, 1
        visits += status[VISITS]
        ending = _take_step(course, c, sites, status, scratch, random)
        visits -= status[VISITS]
        if ending:
            steps[int(status[RUNS])], endings[int(status[RUNS])] = status[STEPS], ending
            for k in range(int(status[OCCUPIED])):
                c[sites[k]] = 0.0
            status[RUNS] += 1
            status[CUTS] += ending == CUT_OFF
            status[OCCUPIED] = status[STEPS] = status[SHARE] = status[VISITS] = 0.0


def new_scratch(sites: int) -> tuple[np.ndarray, ...]:
    return np.zeros(sites), np.zeros(sites), np.zeros(sites, bool)


_compiled: list[Any] = []
_compiling = threading.Lock()


def is_compiled() -> bool:
    return bool(_compiled)


def run(course: Course, visits: float, state: Any, scratch: Any, random: Any) -> None:
    arguments = course, visits, state, scratch, random
    with _compiling:
        if not _compiled:
            from numba.extending import register_jitable

            from tunedpde.jit import compile_kernel

            # Inlined and without reference counts, the parts run several times as fast.
            moves = _hop, _grow_and_move, _wait_for_a_family, _drift
            for part in (*moves, _share_there, _crossing, _take_step):
                register_jitable(error_model="numpy", _nrt=False, forceinline=True)(part)
            _compiled.append(compile_kernel(_run, arguments, label="the step of a passage"))
    _compiled[0](*arguments)
