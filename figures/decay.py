"""The approach to the steady state against the rates that the spectrum predicts."""

import numpy as np
from common import GREY, figure

import spectra
import tunedpde

RHO, NU = 0.2, 0.6
times = np.linspace(0, 160, 81)


def guide(ax, start, height, law, label, dashes):
    """The shape `law(t)` from the time `start` on, drawn from this height."""
    t = times[times >= start]
    ax.plot(t, height * law(t) / law(t[0]), color=GREY, linewidth=1, linestyle=dashes, label=label)


with figure(__file__, columns=2, sharey=True) as (line, ring):
    options = {"times": times, "centre": 3, "tolerance": 1e-9}
    tunedpde.plot.decay(tunedpde.evolve(tunedpde.oasis(rho=RHO, nu=NU), **options), line)
    guide(line, 60, 0.3, lambda t: np.exp(-RHO * t / 4), r"$e^{-\rho T/4}$", "-.")
    edge = (RHO + NU**2) / 4
    label = r"$T^{-3/2}\,e^{-(\rho + \nu^2) T/4}$"
    guide(line, 30, 8e-4, lambda t: t**-1.5 * np.exp(-edge * t), label, ":")
    line.set(title=rf"On the line; $\rho = {RHO}$, $\nu = {NU}$", ylim=(1e-10, 3))
    line.legend(loc=(0.6, 0.3))

    model = tunedpde.oasis(rho=RHO, nu=NU, ring=40)
    tunedpde.plot.decay(tunedpde.evolve(model, **options), ring)
    gap = spectra.spectrum(model).gap
    guide(ring, 30, 0.3, lambda t: np.exp(-gap * t), f"the ring's gap, {gap:.4f}", "-.")
    ring.set(title="On a ring of length 40", ylabel="")
    ring.legend()
