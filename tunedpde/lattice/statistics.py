"""Standard errors of time averages, which allow for autocorrelation."""

import math

import numpy as np

from tunedpde.validate import Floats

# Fewer independent stretches than this, and the error would itself be too uncertain to quote.
FEWEST_STRETCHES = 8
# A run of fewer relaxation times tends to miss the long excursions, and so to look too precise.
FEWEST_RELAXATIONS = 100


def average(sums: Floats, counts: Floats, relaxation: float) -> tuple[float, float | None]:
    """Σ sums / Σ counts and its standard error, or None for that if the run is too short.

    Rows are replicas, and columns consecutive blocks. The variance is the sum of the
    autocovariances over a window. That covers two `relaxation` times (in blocks), and then
    grows until it is five times the autocorrelation time that it measures (Sokal's rule).
    """
    mean = float(sums.sum() / counts.sum())
    replicas, blocks = sums.shape
    residuals = sums - mean * counts
    if (counts > 0).sum() < FEWEST_STRETCHES:
        return mean, None
    if mean and np.abs(residuals).max() < 1e-10 * np.abs(sums).max():
        return mean, 0.0  # the constraint holds it constant
    spectrum = np.abs(np.fft.rfft(residuals, 2 * blocks)) ** 2
    products = np.fft.irfft(spectrum.sum(axis=0))[:blocks]
    lags = np.arange(blocks)
    within = 2 * np.cumsum(products) - products[0]  # over the pairs at most a lag apart
    enough = (lags >= 2 * relaxation) & (2 * lags * products[0] >= 5 * within)
    window = int(enough.argmax()) if enough.any() else blocks - 1

    # The share of all pairs that lie in the window: subtracting the mean takes that much away.
    share = (2 * (blocks - lags[: window + 1]).sum() - blocks) / (replicas * blocks**2)
    brief = replicas < FEWEST_STRETCHES and sums.size < FEWEST_RELAXATIONS * relaxation
    if brief or share > 1 / FEWEST_STRETCHES:
        return mean, None
    # The sum can fall to zero by chance; its tapered form (Bartlett's) cannot.
    variance = max(within[window], within[: window + 1].mean(), 0.0) / (1 - share)
    return mean, math.sqrt(variance) / float(counts.sum())


def profile_average(moments: Floats, batches: int) -> tuple[Floats, Floats | None]:
    """The mean profile and its error, from the moments of batches that are long enough to be
    independent. Entry 0 of each moment belongs to the batches' counts."""
    total, square, with_count = moments
    mean = total[1:] / total[0]
    if batches < FEWEST_STRETCHES:
        return mean, None
    scatter = np.maximum(square[1:] - 2 * mean * with_count[1:] + mean**2 * square[0], 0)
    return mean, np.sqrt(scatter * batches / (batches - 1)) / total[0]
