"""An oasis on a two-dimensional grid in a wind: the solver, and a simulation."""

import numpy as np
import scipy
from common import figure

import tunedpde
from tunedpde.plot.look import series, symbols

COLUMNS, ROWS, WIND = 48, 24, 0.5


def ring(sites, wind):
    step = scipy.sparse.eye_array(sites, k=1) + scipy.sparse.eye_array(sites, k=1 - sites)
    return (1 - wind / 2) * step + (1 + wind / 2) * step.T


# Site 0 is the centre of the oasis; the second half of each axis is negative.
x, y = np.meshgrid(*(np.fft.fftfreq(size, 1 / size) for size in (COLUMNS, ROWS)))
rates = scipy.sparse.kronsum(ring(COLUMNS, WIND), ring(ROWS, 0))
network = tunedpde.Network(rates=rates, growth=0.6 * (np.hypot(x, y) < 3).ravel())
model = tunedpde.Model(network=network, death=0.2)
state = tunedpde.steady_state(model)
run = tunedpde.simulate(model, generations=5000, seed=1)

x, y, exact, mean, error = (
    np.fft.fftshift(values.reshape(ROWS, COLUMNS))
    for values in (x, y, state.c(), run.profile, run.profile_error)
)
with figure(__file__, 1, 2) as (left, right):
    image = left.pcolormesh(x, y, mean, norm="log", vmin=1e-3)
    left.contour(x, y, exact, [0.01, 0.1, 1], colors="white", linewidths=1).clabel(fmt="%g")
    left.figure.colorbar(image, label="$c$")
    left.set(xlabel="$x$ (sites)", ylabel="$y$ (sites)", xlim=(-16, 10))
    left.set_title("simulation, with the solver's contours")
    for index, row in enumerate((ROWS // 2, ROWS // 2 + 4)):
        right.plot(x[row], exact[row], label=f"solver, $y$ = {y[row, 0]:g}", **series(index))
        right.errorbar(x[row], mean[row], error[row], markersize=4, **symbols(index))
    right.set(xlabel="$x$ (sites)", ylabel="mean number $c$", yscale="log")
    right.set(xlim=(-16, 10), ylim=(2e-3, None))
    simulated = f"{run.population:.1f} ± {run.population_error:.1f}"
    right.set_title(f"$N$ = {state.population:.1f}, simulated {simulated}")
    right.legend()
