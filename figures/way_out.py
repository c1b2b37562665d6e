"""The most likely way out of the oasis in a wind, and the luck that it takes."""

import numpy as np
from common import LABELS, figure

import tunedpde

way = tunedpde.escape_action(tunedpde.oasis(nu=0.5), level=0.01)

with figure(__file__, 1, 2) as (left, right):
    tunedpde.plot.way_out(way, left)
    left.set(xlim=(-25, 8), title=r"$\nu$ = 0.5, down to 1% at the oasis")
    # Chance adds 2p to the growth rate: these are the births that fail to come, or come on top.
    luck = 2 * way.momentum * way.densities
    shown = way.times > -45
    limit = np.abs(luck[shown & (way.times < -1)]).max()
    colours = {"cmap": "RdBu", "vmin": -limit, "vmax": limit, "shading": "gouraud"}
    mesh = right.pcolormesh(way.places[1:-1], way.times[shown], luck[shown, 1:-1], **colours)
    right.figure.colorbar(mesh, label="births by chance, $2pc/N$")
    right.set(xlim=(-25, 8), ylim=(-40, 0), xlabel=LABELS.position, ylabel="time $t$")
