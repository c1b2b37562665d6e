"""The time-dependent equation ∂t c = (L − 2u) c."""

from tunedpde.evolve.api import evolve
from tunedpde.evolve.result import Evolution

__all__ = ["Evolution", "evolve"]
