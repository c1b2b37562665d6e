"""The slowest rate of relaxation against the wind. It stays open at the fold."""

import numpy as np
from common import LABELS, figure, series

import spectra
import tunedpde

with figure(__file__, 1, 2, sharey=True) as (left, right):
    winds = np.linspace(0, 0.82, 32)
    domains = {"line": {}, "ring of 100": {"ring": 100}, "box of 100": {"box": 100}}
    for i, (name, domain) in enumerate(domains.items()):
        model = tunedpde.oasis(rho=0.3, **domain)
        gaps = [spectra.spectrum(model.replace(velocity=nu), modes=2).gap for nu in winds]
        left.plot(winds, gaps, label=name, **series(i))
    left.set(title=r"fixed $\rho$ = 0.3", ylabel=f"gap ({LABELS.rate})", ylim=(0, 0.26))

    for i, population in enumerate((20, 50, 300)):
        fold = tunedpde.critical_wind(population)
        winds = fold.nu[0] * np.sin(np.linspace(0, 1.5707, 32))
        found = spectra.branches(tunedpde.oasis(population=population), nu=winds)
        right.plot(winds, found.gap, label=f"$n$ = {population}", **series(i))
        right.plot(fold.nu, fold.rho / 4, "ko", label="the fold" if i == 2 else None)
    right.set_title("fixed population, on the line")
    for ax in (left, right):
        ax.set_xlabel(LABELS.wind)
        ax.legend()
