"""The escape times of the ring with a = 0.3, and what the least action makes of them."""

import numpy as np
import scipy
import xarray

from data import load

RATE = 0.3
SPLIT = ("escape_split.csv", "escape_split_far.csv", "escape_split_farthest.csv")
IN_WIND = ("escape_split_breeze.csv", "escape_split_wind.csv")


def measured(*names):
    """The rows that have a τ."""
    rows = xarray.concat([load(name) for name in names], "row", combine_attrs="drop")
    return rows.isel(row=rows.tau.notnull().values)


def barrier(nu, population, rate=RATE):
    """N S, down to one individual at the oasis. s is interpolated between winds and levels."""
    table = load("actions.csv").set_index(row=["nu", "level"]).action.unstack().sortby("level")
    winds, levels = table.nu.values, table.level.values
    smooth = table.transpose("nu", "level").values / (1 - winds[:, None]) ** 2
    spline = scipy.interpolate.RectBivariateSpline(winds, np.sqrt(levels), smooth, ky=2)
    level = 2 / (population * rate * (1 - nu**2))
    return population * rate**2 * (1 - nu) ** 2 * spline.ev(nu, np.sqrt(level))


def relaxation(nu, rate=RATE):
    return 4 / (rate**2 * (1 - nu**2))


def prefactor():
    """A in τ = A × relaxation × exp(N S): the geometric mean over the runs without wind."""
    rows = measured(*SPLIT)
    nu, population, tau = rows.nu.values, rows.population.values, rows.tau.values
    return np.exp(np.mean(np.log(tau / relaxation(nu)) - barrier(nu, population)))


def predicted(nu, population, rate=RATE):
    """ln τ."""
    return np.log(prefactor() * relaxation(nu, rate)) + barrier(nu, population, rate)
