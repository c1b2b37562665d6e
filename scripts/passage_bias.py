"""The bias of `passage_times` against the exact times of two types. It takes a few minutes.

Usage: python scripts/passage_bias.py [STEP]
"""

import sys
from pathlib import Path

import tunedpde

sys.path[:0] = [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/lattice")]
from test_passage import by_diffusion, pair  # noqa: E402

CASES = {  # the model, the share and the replicas
    "a rare sweep": (pair(1e6, mutation=1e-12), 0.5, 500_000),
    "a sweep that drift delays": (pair(1000), 0.5, 300_000),
    "many mutants": (pair(1e5), 0.5, 100_000),
    "fixation": (pair(1e4, 0.05, 1e-3, back=1e-9), 1, 100_000),
    "neutral": (pair(1000, 0, 1e-3), 0.5, 200_000),
    "two individuals": (pair(1000, 0, 1e-5), 0.002, 500_000),
    "all but one individual": (pair(100, -0.02, 0.02, back=1e-12), 0.99, 20_000),
    "uphill of a balance": (pair(1000, 0.05, 1e-4, back=0.02, variance=1), 0.78, 20_000),
    "uphill and neutral": (pair(1000, 0, 0.01, variance=1), 0.7, 20_000),
    "mutation alone": (pair(1e14, 0, 1e-3), 0.4, 8),
    "a deterministic sweep": (pair(1e14, 0.1, 1e-3), 0.9, 8),
}

if __name__ == "__main__":
    step = float(sys.argv[1]) if len(sys.argv) > 1 else 0.2
    for name, (model, share, replicas) in CASES.items():
        runs = tunedpde.passage_times(
            model, start=0, share=share, replicas=replicas, step=step, generations=1e30, seed=1
        )
        ratios = runs.times[0] / by_diffusion(model, share)
        print(
            f"{name:<28} {ratios.mean() - 1:+.2%} ± {ratios.std() / replicas**0.5:.2%}", flush=True
        )
