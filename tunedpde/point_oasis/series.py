"""The phase-plane march, in plain Python: Numba compiles it, and mpmath runs it as it is.

Away from the oasis, take t = ln U as the variable. On each side q = −U_s/U exceeds its limit
q∞ by d, and J1 and J2 are the integrals of C and UC over the tail, divided by their values:

    q y_t = source − (a + b d) y      y     source   a                  b
                                      d     2U       k                  1
                                      J1    1        other side's q∞    1
                                      J2    1        k                  2

These are polynomial in U, so Taylor coefficients follow from recurrences. Both sides march up
together until the two d add up to the value that the jump condition at the oasis asks for.

`y[n, i]` is the n-th coefficient of the i-th of (d, d, J1, J1, J2, J2), right side first.
"""

from typing import Any

MAX_STEPS = 20_000
OUTPUTS = ("u0", "c0", "population", "imbalance", "excess_right", "excess_left")


def march_points(points: Any, step_error: Any, e: Any, y: Any, g: Any, out: Any) -> None:
    """For each column (ρ, |ν|, 1 − ν² − ρ) of `points`, fill that of `out` with the OUTPUTS.

    `e` is Euler's number. `y` and `g` are work arrays with a row for each order.
    """
    for i in range(points.shape[1]):
        rho, nu = points[0, i], points[1, i]
        k = (rho + nu * nu) ** 0.5
        fast = (k + nu) / 2
        slow = rho / (4 * fast)
        u = _march(k, slow, fast, points[2, i] / (1 + k), step_error, e, y, g)
        j1, j2 = y[0, 2] + y[0, 3], y[0, 4] + y[0, 5]
        out[0, i] = u
        out[1, i] = 1 / (u * j2)
        out[2, i] = j1 * out[1, i]
        out[3, i] = abs((rho * j1 / 4 + 2 * u * j2) / (k + y[0, 0] + y[0, 1]) - 1)
        out[4, i] = y[0, 0]
        out[5, i] = y[0, 1]


def _march(
    k: Any, slow: Any, fast: Any, target: Any, step_error: Any, e: Any, y: Any, g: Any
) -> Any:
    """Return U at the oasis, and leave the six values there in y[0]."""
    order = y.shape[0] - 1
    # The series at U = 0 is only asymptotic, but one step of it clears the stiff stretch.
    _expand_at_zero(k, slow, fast, y, g)
    step = (step_error / _last_terms(y, 1)) ** (1 / (order - 1))
    step, arrived = _advance(y, step, target, step_error)
    u = k * k * step
    for _ in range(MAX_STEPS):
        if arrived:
            break
        _expand_in_log(k, slow, fast, u, y, g)
        step = (step_error / _last_terms(y, 0)) ** (1 / order)
        step, arrived = _advance(y, step, target, step_error)
        u *= e**step
    return u


def _expand_at_zero(k: Any, slow: Any, fast: Any, y: Any, g: Any) -> None:
    """Coefficients in powers of U/k². Here g[n] = (n + b) y[n]."""
    zero = 0 * k
    _store(y, 0, zero, zero, 1 / fast, 1 / slow, 1 / k, 1 / k)
    _store(g, 0, zero, zero, y[0, 2], y[0, 3], 2 / k, 2 / k)
    for n in range(1, y.shape[0]):
        source = 2 * k * k if n == 1 else zero
        s0, s1, s2, s3, s4, s5 = _convolve(y, g, n, n - 1, zero)
        right, left = 1 / (n * slow + k), 1 / (n * fast + k)
        y0, y1 = (source - s0) * right, (source - s1) * left
        y2 = -(s2 + y0 * g[0, 2]) / (n * slow + fast)
        y3 = -(s3 + y1 * g[0, 3]) / (n * fast + slow)
        y4, y5 = -(s4 + y0 * g[0, 4]) * right, -(s5 + y1 * g[0, 5]) * left
        _store(y, n, y0, y1, y2, y3, y4, y5)
        m = n + 1
        _store(g, n, m * y0, m * y1, m * y2, m * y3, (m + 1) * y4, (m + 1) * y5)


def _expand_in_log(k: Any, slow: Any, fast: Any, u: Any, y: Any, g: Any) -> None:
    """Coefficients in powers of the step in ln U. Here g[n] = (n + 1) y[n + 1] + b y[n]."""
    y0, y1, y2, y3, y4, y5 = y[0, 0], y[0, 1], y[0, 2], y[0, 3], y[0, 4], y[0, 5]
    right, left = 1 / (slow + y0), 1 / (fast + y1)
    a0, a1, a2, a3, a4, a5 = k + y0, k + y1, fast + y0, slow + y1, k + 2 * y0, k + 2 * y1
    zero = 0 * k
    source, one = 2 * u, zero + 1
    for n in range(y.shape[0] - 1):
        s0, s1, s2, s3, s4, s5 = _convolve(y, g, n, n, zero)
        # (n + 1) y[n + 1]
        p0, p1 = (source - a0 * y0 - s0) * right, (source - a1 * y1 - s1) * left
        p2, p3 = (one - a2 * y2 - s2) * right, (one - a3 * y3 - s3) * left
        p4, p5 = (one - a4 * y4 - s4) * right, (one - a5 * y5 - s5) * left
        _store(g, n, p0 + y0, p1 + y1, p2 + y2, p3 + y3, p4 + 2 * y4, p5 + 2 * y5)
        f = (zero + 1) / (n + 1)
        y0, y1, y2, y3, y4, y5 = f * p0, f * p1, f * p2, f * p3, f * p4, f * p5
        _store(y, n + 1, y0, y1, y2, y3, y4, y5)
        source, one = f * source, zero


def _convolve(y: Any, g: Any, n: int, last: int, zero: Any) -> tuple[Any, ...]:
    """Σ d[j] g[n − j] over j = 1 … last. Six separate sums keep the processor's pipeline full."""
    s0 = s1 = s2 = s3 = s4 = s5 = zero
    for j in range(1, last + 1):
        right, left, m = y[j, 0], y[j, 1], max(n - j, 0)
        s0, s1 = s0 + right * g[m, 0], s1 + left * g[m, 1]
        s2, s3 = s2 + right * g[m, 2], s3 + left * g[m, 3]
        s4, s5 = s4 + right * g[m, 4], s5 + left * g[m, 5]
    return s0, s1, s2, s3, s4, s5


def _store(y: Any, n: int, y0: Any, y1: Any, y2: Any, y3: Any, y4: Any, y5: Any) -> None:
    y[n, 0], y[n, 1], y[n, 2], y[n, 3], y[n, 4], y[n, 5] = y0, y1, y2, y3, y4, y5


def _last_terms(y: Any, first_of_d: int) -> Any:
    """The last two coefficients relative to the first, summed over the six series."""
    total = 0 * y[0, 2]
    for i in range(6):
        first = y[first_of_d if i < 2 else 0, i]
        total += (abs(y[y.shape[0] - 1, i]) + abs(y[y.shape[0] - 2, i]) / 4) / first
    return total


def _advance(y: Any, step: Any, target: Any, step_error: Any) -> tuple[Any, bool]:
    """Move y[0] on by a step, cut short if the two d reach the target within it."""
    start = y[0, 0] + y[0, 1]
    y0, y1, y2, y3, y4, y5 = _evaluate(y, step)
    arrived = y0 + y1 >= target
    if arrived:
        step *= (target - start) / (y0 + y1 - start)
        for _ in range(50):  # Newton's method
            value = slope = 0 * step
            for n in range(y.shape[0] - 1, -1, -1):
                value, slope = value * step + (y[n, 0] + y[n, 1]), slope * step + value
            step -= (value - target) / slope
            if (value / target - 1) ** 2 < step_error / 1000:
                break
        y0, y1, y2, y3, y4, y5 = _evaluate(y, step)
    _store(y, 0, y0, y1, y2, y3, y4, y5)
    return step, arrived


def _evaluate(y: Any, h: Any) -> tuple[Any, ...]:
    s0 = s1 = s2 = s3 = s4 = s5 = 0 * h
    for n in range(y.shape[0] - 1, -1, -1):
        s0, s1, s2 = s0 * h + y[n, 0], s1 * h + y[n, 1], s2 * h + y[n, 2]
        s3, s4, s5 = s3 * h + y[n, 3], s4 * h + y[n, 4], s5 * h + y[n, 5]
    return s0, s1, s2, s3, s4, s5


HELPERS = (
    _march,
    _expand_at_zero,
    _expand_in_log,
    _convolve,
    _store,
    _last_terms,
    _advance,
    _evaluate,
)
