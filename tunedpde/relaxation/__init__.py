"""The time-dependent equation ∂t c = (L − 2u) c."""

from tunedpde.relaxation.api import evolve
from tunedpde.relaxation.result import Evolution

__all__ = ["Evolution", "evolve"]
