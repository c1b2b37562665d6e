"""Mean profiles at a fixed size, against the tuned model and the deterministic limit."""

from common import figure
from data import load

import tunedpde
from tunedpde.plot.look import series

with figure(__file__, 1, 2, sharey=True) as axes:
    for ax, name in zip(axes, ("calm", "wind"), strict=True):
        run = load(f"profile_{name}.nc")
        tunedpde.plot.simulated_profile(run, ax)
        exact = tunedpde.steady_state(
            tunedpde.oasis(alpha=0.1, population=3000, nu=run.attrs["nu"])
        )
        ax.plot(run.x, exact.c(run.x), label="tuned, exact", **series(1))
        ax.set(title=rf"$a$ = 0.1, $N$ = 3000, $\nu$ = {run.attrs['nu']:g}")
        ax.set(xlim=(-170, 170), ylim=(0.02, 150))
        ax.legend(loc="lower center")
