"""The paper's approximation for weak wind, and the limit of an infinite population."""

from typing import Any

from tunedpde.closed_form.calm import no_wind
from tunedpde.closed_form.numbers import ClosedForm, Numbers, arithmetic, require, tilted


def small_wind(rho: Any, nu: Any, *, digits: int | None = None) -> ClosedForm:
    """The paper's profile: the state without wind at ρ + ν², with C tilted by exp(−νX/2).

    `population` is the paper's too: that of the state without wind, not the integral of C.

    Args:
        rho: The rescaled death rate ρ = 4Dr/α², without unit; between 0 and 1 − ν².
        nu: The rescaled wind ν = v/α, without unit.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> print(tunedpde.closed_form.small_wind(0.16, 0.3).population)
        16.0
    """
    with arithmetic(digits) as m:
        rho, nu = m.number("rho", rho), m.number("nu", nu)
        require((rho > 0) & (rho + nu**2 < 1), "rho must lie between 0 and 1 - nu^2")
        calm = no_wind(rho + nu**2, digits=digits)
    return tilted(calm, rho, nu)


def small_wind_rho(population: Any, nu: Any, *, digits: int | None = None) -> Numbers:
    """The paper's death rate, (1/4 + √(9/16 − 8/n))² − ν². It is negative beyond its boundary.

    Args:
        population: The rescaled population n = Nα²/D, without unit; at least 128/9.
        nu: The rescaled wind ν = v/α, without unit.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> print(tunedpde.closed_form.small_wind_rho(16, 0.5))
        0.0
    """
    with arithmetic(digits) as m:
        population, nu = m.number("population", population), m.number("nu", nu)
        require(9 * population >= 128, "the population must be at least 128/9")
        return (1 + m.sqrt(m.maximum(9 - 128 / population, 0))) ** 2 / 16 - nu**2


def small_wind_boundary(nu: Any, *, digits: int | None = None) -> Numbers:
    """The paper's line, n = 16/(1 + ν − 2ν²), and 128/9 for |ν| < 1/4.

    Args:
        nu: The rescaled wind ν = v/α, without unit; between −1 and 1.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> tunedpde.closed_form.small_wind_boundary([0, 0.5]).round(3)
        array([14.222, 16.   ])
    """
    with arithmetic(digits) as m:
        wind = m.maximum(abs(m.number("nu", nu)), m.number("nu", 0.25))
        require(wind < 1, "|nu| must be below 1")
        return 16 / ((1 - wind) * (1 + 2 * wind))


def deterministic_rho(nu: Any, *, digits: int | None = None) -> Numbers:
    """The death rate of an infinite population, 1 − ν².

    Args:
        nu: The rescaled wind ν = v/α, without unit.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> print(tunedpde.closed_form.deterministic_rho(0.5))
        0.75
    """
    with arithmetic(digits) as m:
        nu = m.number("nu", nu)
        return (1 - nu) * (1 + nu)


def deterministic_profile(x: Any, nu: Any, *, digits: int | None = None) -> Numbers:
    """C/n of an infinite population, (1 − ν²)/4 exp(−(|X| + νX)/2).

    Args:
        x: Rescaled positions X = xα/D, without unit.
        nu: The rescaled wind ν = v/α, without unit; between −1 and 1.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> print(tunedpde.closed_form.deterministic_profile(0, 0.5))
        0.1875
    """
    with arithmetic(digits) as m:
        x, nu = m.number("x", x), m.number("nu", nu)
        require(abs(nu) < 1, "|nu| must be below 1")
        return (1 - nu) * (1 + nu) / 4 * m.exp(-(abs(x) + nu * x) / 2)
