"""What is solved: a space, a movement and growth terms. All are frozen, and valid once built."""

from tunedpde.model.definition import Model, Number, exact, oasis, require_model
from tunedpde.model.jumps import Jumps

__all__ = ["Jumps", "Model", "Number", "exact", "oasis", "require_model"]
