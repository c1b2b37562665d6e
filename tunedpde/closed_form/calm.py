"""The paper's exact solution without wind."""

from functools import partial
from typing import Any

from tunedpde.closed_form.numbers import ClosedForm, arithmetic, require


def no_wind(rho: Any, *, digits: int | None = None) -> ClosedForm:
    """U = (3ρ/16)/sinh²(√ρ|X|/4 + artanh √ρ), and n = 16/(1 + √ρ − 2ρ).

    Args:
        rho: The rescaled death rate ρ = 4Dr/α², without unit; between 0 and 1.
        digits: The number of significant digits, up to 10 000, computed by mpmath for one number at
            a time; give the arguments as text to keep theirs. Default: floats, and arrays of them.

    Examples:
        >>> print(tunedpde.closed_form.no_wind(0.25).population)
        16.0
    """
    with arithmetic(digits) as m:
        rho = m.number("rho", rho)
        require((rho > 0) & (rho < 1), "rho must lie between 0 and 1")
        root = m.sqrt(rho)
        population = 16 * (1 + root) / ((1 - rho) * (1 + 2 * root))
        u0 = 3 * (1 - rho) / 16
        log_u = partial(_log_u, root, u0)
        c0 = 2 + rho * population / 4
        return ClosedForm(
            rho=rho, nu=0 * rho, population=population, u0=u0, c0=c0, digits=digits, _log_u=log_u
        )


def _log_u(root: Any, u0: Any, m: Any, x: Any) -> Any:
    # sinh Y/sinh Y(0) by the addition theorem, with its growing exponential taken out.
    y = root * abs(x) / 4
    return m.log(u0) - 2 * y - 2 * m.log(1 - m.expm1(-2 * y) * (1 - root) / (2 * root))
