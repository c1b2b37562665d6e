"""The distribution of the time at the oasis, and its time constant against the population."""

from common import figure
from data import load

import tunedpde

times = load("escape_times.nc")
with figure(__file__, 1, 2) as (left, right):
    calm = (times["nu"] == 0) & times["population"].isin([1000, 2000, 2500])
    tunedpde.plot.escape_histogram(times.isel(row=calm), left)
    left.set(title=r"$a$ = 0.1, $\nu$ = 0", xlim=(-2000, 7e4), ylim=(2e-5, None))
    tunedpde.plot.escape_times(times, right)
    right.set(title=r"$\tau \propto \exp(N/\eta)$")
