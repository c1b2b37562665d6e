"""All that is special to the paper's model on the line: its two solvers, its folds, and sweeps."""

from tunedpde.point_oasis.solvers import (
    Rescaled,
    applies,
    by_bvp,
    by_march,
    by_mpmath,
    population_rises,
)

__all__ = ["Rescaled", "applies", "by_bvp", "by_march", "by_mpmath", "population_rises"]
