"""The phase diagram, just as `make boundary` draws it."""

import matplotlib
import numpy as np
from common import figure

import tunedpde

with figure(__file__) as ax:
    ax.figure.set_size_inches(matplotlib.rcParams["figure.figsize"])
    tunedpde.plot.boundary(tunedpde.phase_boundary(np.linspace(0, 0.995, 200)), ax)
