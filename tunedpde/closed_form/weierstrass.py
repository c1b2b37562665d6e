"""The exact solution with wind on the curve ρ = 24ν²/25.

It is Ablowitz and Zeppetella's case of Fisher's equation. With κ = ν/5 and U = 3κ²(W − 1),

    X > 0:  W = (1 − b exp(−κX))⁻²
    X < 0:  W = ζ² ℘(ζ; 0, 1),  ζ = ζ(0) exp(κX),  so that g3 = ζ(0)⁶.
"""

from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from tunedpde.closed_form.numbers import ClosedForm, arithmetic, require


def elliptic(nu: Any, *, digits: int | None = None) -> ClosedForm:
    """The state at ρ = 24ν²/25, for 0 < |ν| < 5/7.

    Args:
        nu: The rescaled wind ν = v/α, without unit.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> print(str(tunedpde.closed_form.elliptic("0.5", digits=20).u0)[:14])
        0.094039845419
    """
    with arithmetic(digits) as m:
        nu = m.number("nu", nu)
        require((nu != 0) & (7 * abs(nu) < 5), "|nu| must lie between 0 and 5/7")
        if digits is None:  # the constants need a root and two integrals, so mpmath finds them
            constants = np.vectorize(lambda wind: tuple(map(float, _constants(wind, 5))))(abs(nu))
        else:
            constants = _constants(abs(nu), digits)
        zeta, gap, one_minus_b, b, u0, c0, population = (np.asarray(c)[()] for c in constants)
        kappa, series = abs(nu) / 5, _series(m, digits or 0)
        return ClosedForm(
            rho=24 * kappa**2,
            nu=nu,
            population=population,
            u0=u0,
            c0=c0,
            digits=digits,
            _log_u=partial(_log_u, nu, (b, one_minus_b), (zeta, gap, series)),
        )


def _log_u(nu: Any, right: tuple[Any, ...], left: tuple[Any, ...], m: Any, x: Any) -> Any:
    """ln U, from the constants of the two sides."""
    kappa = abs(nu) / 5
    upwind = kappa * x * nu / abs(nu)
    log_right = _log_right(m, m.maximum(upwind, 0 * upwind), *right)
    log_left = _log_left(m, -m.maximum(-upwind, 0 * upwind), *left)
    return m.log(3 * kappa**2) + m.where(upwind > 0, log_right, log_left)


def _constants(nu: Any, digits: int) -> tuple[Any, ...]:
    """ζ(0), its gap to the pole of ℘, 1 − b, b, U(0), C(0) and n."""
    import mpmath

    with arithmetic(digits) as m:
        kappa, series = m.number("nu", nu) / 5, _series(m, digits)
        period = mpmath.gamma(mpmath.mpf(1) / 3) ** 3 / (2 * mpmath.pi)

        def split(logit: Any) -> tuple[Any, Any]:
            return period / (1 + m.exp(-logit)), period / (1 + m.exp(logit))

        def jump(logit: Any) -> Any:
            """ln(q_right + q_left), which vanishes at the solution."""

            def log_excess(y: Any) -> Any:
                return _log_left(m, y, *split(logit), series)

            w = 1 + m.exp(log_excess(0 * kappa))
            return m.log(kappa * (2 * w / (m.sqrt(w) + 1) + mpmath.diff(log_excess, 0)))

        low, high = mpmath.mpf(-15), 5 - m.log(kappa)
        while high - low > 0.01:
            middle = (low + high) / 2
            low, high = (middle, high) if jump(middle) < 0 else (low, middle)
        zeta, gap = split(mpmath.findroot(jump, (low, high), solver="anderson"))
        excess = m.exp(_log_left(m, 0 * kappa, zeta, gap, series))
        one_minus_b = 1 / m.sqrt(1 + excess)
        b = 1 - one_minus_b

        @cache
        def logs(z: Any) -> tuple[Any, Any]:
            return _log_right(m, -m.log(z), b, one_minus_b), _log_left(
                m, m.log(z), zeta, gap, series
            )

        def integral(power: int) -> Any:
            """∫ exp(−νX) (U/U(0))^power dX, both sides at once in z = exp(−κ|X|)."""

            def both(z: Any) -> Any:
                right, left = (m.exp(power * log) / excess**power for log in logs(z))
                return right * z**4 + left / z**6

            near_pole = [1 - gap * 10**i for i in range(60) if gap * 10**i < 0.5]
            return mpmath.quad(both, [0, *near_pole[::-1], 1], method="gauss-legendre") / kappa

        u0 = 3 * kappa**2 * excess
        c0 = 1 / (u0 * integral(2))
        return zeta, gap, one_minus_b, b, u0, c0, c0 * integral(1)


def _log_right(m: Any, y: Any, b: Any, one_minus_b: Any) -> Any:
    """ln(W − 1) at y = κX ≥ 0."""
    root = one_minus_b - b * m.expm1(-y)
    return m.log(b * (1 + root) / root**2) - y


def _log_left(m: Any, y: Any, zeta: Any, gap: Any, series: list[Any]) -> Any:
    """ln(W − 1) at y = κX ≤ 0. Past half its period, ℘ is its own mirror image."""
    here, mirrored = zeta * m.exp(y), gap - zeta * m.expm1(y)
    first_half = here <= mirrored
    power = m.where(first_half, here, mirrored) ** 6
    total = 0
    for coefficient in reversed(series):
        total = total * power + coefficient
    w = m.maximum(here / mirrored, 1 + 0 * y) ** 2 * (1 + power * total)
    return m.where(
        first_half,
        6 * (m.log(zeta) + y) + m.log(total),
        m.log(m.maximum(w - 1, power * total + 1e-300)),
    )


def _series(m: Any, digits: int) -> list[Any]:
    """a[n] in ζ²℘ = 1 + Σ a[n] ζ^(6n + 6), from ℘'' = 6℘². The terms fall by 64 at least."""
    a = [m.number("a", Fraction(1, 28))]
    for n in range(2, digits * 6 // 10 + 16):
        a.append(sum(p * q for p, q in zip(a, a[::-1], strict=True)) / ((n - 1) * (6 * n + 1)))
    return a
