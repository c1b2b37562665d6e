"""The least action of the point oasis against the wind, beside the paper's fit of η = 1/S."""

import numpy as np
from common import GREY, LABELS, figure, series, symbols
from data import load

RATE = 0.1  # the paper's a: S = s a²
table = load("actions.csv")

with figure(__file__, 1, 2) as (left, right):
    nu = np.linspace(0, 0.93, 100)
    for ax in (left, right):
        for i, level in enumerate(np.unique(table.level)):
            rows = table.isel(row=table.level.values == level)
            ax.plot(rows.nu, rows.action, label=f"level {level:g}", **symbols(i) | series(i))
        paper = (1 - nu) / (560 * RATE**2)
        ax.plot(nu, paper, color="black", linestyle="-", label=r"the paper: $\eta = 560/(1 - \nu)$")
        strong = nu[nu > 0.4]
        ax.plot(strong, (1 - strong) ** 2 / 3, color=GREY, linestyle=":", label=r"$(1 - \nu)^2/3$")
        ax.set(xlabel=LABELS.wind, xlim=(-0.02, 1))
    left.set(ylabel=r"least action $s = SD/\alpha^2$", ylim=(0, None))
    right.set_yscale("log")
    left.legend()
