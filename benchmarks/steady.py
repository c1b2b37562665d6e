"""The compiled march, the boundary and the command line, against solve_bvp and an import."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from common import bvp_seconds, peak_megabytes, report, sample_points, seconds

import tunedpde

rho, nu = sample_points(1_000_000)
# Ten short sweeps in one timing, so that both sizes meet as much of the machine's noise.
tenths = list(zip(np.split(rho, 10), np.split(nu, 10), strict=True))
small = seconds(lambda: [tunedpde.sweep(rho=r, nu=n, workers=1) for r, n in tenths]) / 10
large = seconds(lambda: tunedpde.sweep(rho=rho, nu=nu, workers=1))
both = seconds(lambda: tunedpde.sweep(rho=rho, nu=nu, workers=2))
tight, default = bvp_seconds(1e-10), bvp_seconds()
detail = f"{10 * small:.2f} us against {1e3 * tight:.0f} ms"
report(
    "sweep / solve_bvp, points a second, 1e-10", 1e5 * tight / small, at_least=1000, detail=detail
)
report("sweep, time of 1e6 points / 1e5 points", large / small, at_most=12)
report("sweep, two threads / one, points a second", large / both)
code = (
    "import numpy, tunedpde; x = numpy.linspace(0, 1, 10**6); tunedpde.sweep(rho=x / 2, nu=x / 2)"
)
report("sweep of 1e6 points, MB", peak_megabytes(code), at_most=500)

boundary = seconds(lambda: tunedpde.phase_boundary(np.linspace(0, 0.995, 200)))
detail = f"{1e3 * boundary:.0f} ms against {1e3 * default:.0f} ms"
report("200-point boundary / one solve_bvp, time", boundary / default, at_most=10, detail=detail)


def process(*command: object) -> float:
    return seconds(lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True))


tool = Path(sys.executable).with_name("tunedpde")
baseline = process(sys.executable, "-c", "import scipy.integrate")
for arguments, limit in ((["boundary", "--json"], 3), (["--help"], 1)):
    took = process(tool, *arguments)
    name = f"tunedpde {' '.join(arguments)} / import scipy.integrate, time"
    report(name, took / baseline, at_most=limit, detail=f"{took:.2f} s against {baseline:.2f} s")
