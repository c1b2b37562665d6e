"""What is solved: a space, a movement and growth terms. All are frozen, and valid once built."""

from tunedpde.model.decimals import exact
from tunedpde.model.definition import (
    Model,
    from_float,
    given,
    is_papers_oasis,
    net_rate,
    oasis,
    require_model,
    size_scale,
)
from tunedpde.model.jumps import Jumps

__all__ = [
    "Jumps",
    "Model",
    "exact",
    "from_float",
    "given",
    "is_papers_oasis",
    "net_rate",
    "oasis",
    "require_model",
    "size_scale",
]
