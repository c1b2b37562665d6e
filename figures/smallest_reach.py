"""How long a reach must be to withstand its stream, and how large the population in it."""

import numpy as np
from common import GREY, figure, series

import tunedpde

ENDS = {  # the mouth, the source, and the exact critical length
    "both ends absorb": ("absorbing", "absorbing", 200 * np.pi / 3**0.5),
    "closed source": ("absorbing", "closed", 400 * np.pi / 27**0.5),
    "closed source, outflow": ("outflow", "closed", 200 * np.pi / 27**0.5),
}


def reach(length: float, mouth: str, source: str) -> tunedpde.Model:
    growth = [tunedpde.Box(left=0, right=length, rate=1)]
    ends = {"interval": (0, length), "left": mouth, "right": source}
    return tunedpde.Model(growth=growth, diffusion=1e4, velocity=100, death=0, **ends)


with figure(__file__, 1, 2) as (left, right):
    for i, (name, (*ends, critical)) in enumerate(ENDS.items()):
        lengths = np.geomspace(0.6 * critical, 800, 40)
        deaths = [tunedpde.persistence(reach(each, *ends)).highest_death for each in lengths]
        left.plot(lengths, deaths, label=name, **series(i))
        lengths = critical + np.geomspace(0.1, 800 - critical, 40)
        sizes = [tunedpde.steady_state(reach(each, *ends)).population for each in lengths]
        right.semilogy(lengths, sizes, **series(i))
    left.axhline(0, color=GREY, linestyle=":")
    left.set(ylabel=r"highest death rate $\lambda$ (1/generation)", ylim=(-0.8, 0.8))
    right.set(ylabel="population that replaces itself", ylim=(1, 1e3))
    for ax in (left, right):
        ax.set(xlabel="length of the reach (m)", xlim=(0, 800))
    left.legend(loc="lower right")
