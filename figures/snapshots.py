"""Snapshots at a fixed size, and the centre of mass, without and with wind."""

from common import figure
from data import load

import tunedpde

with figure(__file__, 2, 2, sharey="row") as axes:
    for (top, bottom), name in zip(axes.T, ("calm", "wind"), strict=True):
        run = load(f"snapshots_{name}.nc")
        tunedpde.plot.snapshots(run, top)
        exact = tunedpde.steady_state(
            tunedpde.oasis(alpha=0.1, population=3000, nu=run.attrs["nu"])
        )
        top.plot(run.x, exact.c(run.x), ":", color="#009E73", label="tuned, exact")
        top.set(title=rf"$a$ = 0.1, $N$ = 3000, $\nu$ = {run.attrs['nu']:g}", xlim=(-110, 110))
        top.legend()
        tunedpde.plot.centre_trace(run, bottom)
        bottom.set_ylim(-200, 200)
        bottom.ticklabel_format(axis="x", scilimits=(0, 3))
