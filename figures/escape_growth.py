"""ln τ against N from direct runs, from splitting and from the least action."""

import numpy as np
from common import GREY, figure, series, symbols
from data.escapes import RATE, SPLIT, measured, predicted

runs = {"direct": measured("escape_direct.csv"), "splitting": measured(*SPLIT)}
with figure(__file__, 1, 2) as (left, right):
    for ax, most in ((left, 4100), (right, 650)):
        n = np.linspace(80, most, 100)
        ax.plot(n, predicted(0, n), linewidth=1, label="action, prefactor fitted", **series(0))
        through = np.log(runs["direct"].tau.values[0]) + (n - 100) * (RATE / 0.1) ** 2 / 560
        ax.plot(n, through, color=GREY, linestyle=":", label=r"the paper's $\eta$")
        for i, (method, rows) in enumerate(runs.items()):
            rows = rows.isel(row=(rows.population <= most).values)
            tau, low, high = np.log([rows.tau, rows.tau_low, rows.tau_high])
            look = symbols(i) | {"color": "black", "linestyle": "none", "label": method}
            look |= {"markerfacecolor": "none", "markersize": 10} if method == "direct" else {}
            ax.errorbar(rows.population, tau, [tau - low, high - tau], **look)
        ax.set(xlabel="population $N$", xlim=(0, most), ylim=(0, None))
    left.set(ylabel=r"$\ln\tau$ (generations)", title=rf"$a$ = {RATE:g}, $\nu$ = 0")
    right.set(title="small populations")
    left.legend()
