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
from tunedpde.closed_form.elliptic import elliptic
from tunedpde.closed_form.no_wind import no_wind
from tunedpde.closed_form.numbers import ClosedForm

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
