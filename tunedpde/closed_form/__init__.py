"""Closed forms for the point oasis, in rescaled units.

Each takes NumPy arrays, or with `digits` one number at a time, computed by mpmath.
"""

from tunedpde.closed_form.approximate import (
    deterministic_profile,
    deterministic_rho,
    small_wind,
    small_wind_boundary,
    small_wind_rho,
)
from tunedpde.closed_form.calm import no_wind
from tunedpde.closed_form.numbers import ClosedForm
from tunedpde.closed_form.weierstrass import elliptic

__all__ = [
    "ClosedForm",
    "deterministic_profile",
    "deterministic_rho",
    "elliptic",
    "no_wind",
    "small_wind",
    "small_wind_boundary",
    "small_wind_rho",
]
