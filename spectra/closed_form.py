"""The modes of the point oasis without wind, in rescaled units."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import InputError, closed_form, validate
from tunedpde.validate import Floats


def no_wind_mode(x: ArrayLike, *, rho: float, eigenvalue: float, parity: str = "even") -> Floats:
    """The bound mode (eigenvalue 0), or an extended one (eigenvalue ≤ −ρ/4), on the line.

    Even modes have ζ(0) = 1, and odd ones ζ'(0) = 1.

    Args:
        x: Rescaled positions X = xα/D, without unit.
        rho: The rescaled death rate ρ = 4Dr/α², without unit; between 0 and 1.
        eigenvalue: The eigenvalue Γ, in units of α²/D.
        parity: "even" or "odd". Default: "even".

    Examples:
        >>> spectra.no_wind_mode([0, 10], rho=0.5, eigenvalue=-0.25).round(4)
        array([ 1.    , -0.7896])
    """
    x, eigenvalue = validate.finite_array("x", x), validate.finite("eigenvalue", eigenvalue)
    rho, even = (
        validate.finite("rho", rho),
        validate.one_of("parity", parity, ("even", "odd")) == "even",
    )
    state = closed_form.no_wind(rho)
    if eigenvalue == 0 and even:
        return state.u(x) / state.u0
    if eigenvalue > -rho / 4:
        raise InputError(
            f"there is no {parity} mode at {eigenvalue:g}: the spectrum is 0 (even), "
            f"and all from {-rho / 4:g} down"
        )
    # The outgoing wave is exp(sY)(1/sinh²Y + (s² + 2)/3 − s coth Y), with s² = 4 + 16Γ/ρ.
    # At the edge itself a tiny imaginary s gives the limit.
    root, s = np.sqrt(rho), 2j * max(np.sqrt(max(-1 - 4 * eigenvalue / rho, 0)), 1e-100)

    def wave(y: Any) -> Any:
        coth = (1 + root * np.tanh(y)) / (root + np.tanh(y))  # of Y = y + artanh √ρ
        return np.exp(s * y) * (coth**2 - s * coth + (s**2 - 1) / 3)

    value = wave(0.0)
    slope = root / 4 * (s * value + (2 / root - s) * (1 - 1 / rho))
    # Its imaginary part, in the phase that meets ζ'(0+) = −ζ(0)/2 or ζ(0) = 0.
    phase = np.conj(slope + value / 2 if even else value)
    mode = (phase * wave(root * np.abs(x) / 4)).imag
    return mode / (phase * value).imag if even else np.sign(x) * mode / (phase * slope).imag
