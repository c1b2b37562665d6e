"""Long tables of the point oasis, by the compiled march and in the model's own units."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tunedpde.model import Model, given, size_scale
from tunedpde.point_oasis.folds import fold_rho
from tunedpde.point_oasis.phase_plane import SMALLEST_RHO
from tunedpde.point_oasis.sweeps import sweep
from tunedpde.validate import Floats

Lists = dict[str, list[Fraction]]


def rescaled_winds(oasis: Model, lists: Lists) -> Floats:
    """ν from a list of `nu` or of `velocity`, or else the model's own."""
    winds: Sequence[Fraction] = lists.get("velocity") or [given(oasis, "velocity")]
    return np.array(lists.get("nu") or [wind / given(oasis, "alpha") for wind in winds], float)


def steady_table(oasis: Model, lists: Lists, tolerance: float) -> dict[str, Any]:
    """The columns of `steady`, for each `rho` or `death` of the lists in each of their winds."""
    alpha, scale = given(oasis, "alpha"), size_scale(oasis)
    rate = alpha**2 / given(oasis, "diffusion")
    rhos = lists.get("rho") or [4 * death / rate for death in lists["death"]]
    rho, nu = np.array(rhos, dtype=float)[:, None], rescaled_winds(oasis, lists)
    tiny = (rho > 0) & (rho < SMALLEST_RHO)
    grid = sweep(rho=np.where(tiny, 0, rho), nu=nu, tolerance=tolerance)
    fold = np.zeros(nu.size)
    fold[np.abs(nu) < 1] = fold_rho(nu[np.abs(nu) < 1])
    bound = np.where(rho > 0, "rho + nu^2 must be below 1", "rho must be above 0")
    absence = "no localized state: " + bound.astype(object)
    note = np.where(tiny, f"rho must be at least {SMALLEST_RHO:g}", absence)
    rho = np.broadcast_to(rho, grid.rho.shape)
    margin = np.where(grid.localized, (1 - nu) * (1 + nu) - rho, 1)
    branch = np.where(rho >= fold, "upper", "lower").astype(object)
    table = {
        "rho": rho,
        "nu": grid.nu,
        "death": rho * float(rate) / 4,
        "velocity": grid.nu * float(alpha),
        "population": grid.population / float(rate) * scale,
        "u0": grid.u0 * float(rate) / scale,
        "c0": grid.c0 / float(alpha) * scale,
        "error": grid.error + 2e-16 * (rho + 2 * nu**2) / margin,  # the decimals were rounded
        "branch": np.where(grid.localized, branch, np.where(tiny, "", "none")),
        "method": np.full(grid.rho.shape, "phase-plane", dtype=object),
        "note": np.where(grid.localized, "", note),
    }
    return {name: column.ravel() for name, column in table.items()}
