"""Seeded random input, valid and not, through every command.

Set TUNEDPDE_RANDOM_RUNS for a longer search.
"""

import json
import os
import random
import shlex
import signal
from pathlib import Path

import pytest
from support import run

RUNS = int(os.environ.get("TUNEDPDE_RANDOM_RUNS", "12"))
PATIENCE = 120  # seconds after which a run counts as a hang
ODD = [
    *["", " ", "nan", "inf", "-inf", "-1", "0", "-0", "1", "1e-300", "1e300", "1e-30", "1e30"],
    *["1e400", "abc", "0x1", "1/3", "0,5", "1:2", "1:0:3", "::", "0.5,", "=1+1", "½", "٣", "1e-9"],
]
TERMS = [
    'kind = "point"\nposition = {x}\nstrength = {size}',
    'kind = "box"\nleft = {x}\nright = {right}\nrate = {size}',
    'kind = "table"\nfile = "table.csv"',
]
# Each of these is a number in a row that has no note.
ANSWERS = {
    "steady": ["population", "u0", "c0", "error"],
    "boundary": ["population", "error"],
    "spectrum": ["re", "im", "error"],
    "evolve": ["t", "population", "c0", "constraint"],
    "simulate": ["population"],
    "escape": ["population", "events"],
    "benchmark": ["error"],
    "verify": ["check"],
}


def write_model(rng):
    rows = [
        f"{x},{rng.uniform(-0.2, 0.8):.3f}" for x in rng.sample(range(-6, 7), rng.randint(2, 8))
    ]
    Path("table.csv").write_text("\n".join(["x,growth", *rows]))
    lines = [
        f"velocity = {rng.uniform(-0.6, 0.6):.3f}",
        f"death = {10 ** rng.uniform(-2, -0.5):.3g}",
    ]
    for term in rng.choices(TERMS, k=rng.randint(1, 3)):
        x, size = round(rng.uniform(-5, 5), 2), round(rng.uniform(-0.2, 1.5), 2)
        lines += ["[[growth]]", term.format(x=x, right=x + rng.uniform(0.1, 4), size=size)]
    text = "\n".join(lines)
    if rng.random() < 0.2:
        cut = rng.randrange(len(text))
        text = text[:cut] + rng.choice(ODD) + text[cut + rng.randint(0, 4) :]
    Path("model.toml").write_text(text, encoding="utf-8")


def valid_flags(command, rng):
    def between(low, high):
        return f"{low * (high / low) ** rng.random():.4g}"

    if command in ("benchmark", "verify"):  # they take no numbers, so try their paths
        return {rng.choice(["out", "plot", "rho"]): rng.choice(ODD)}
    flags = {"nu": f"{rng.uniform(-1.05, 1.05):.3f}", "rho": between(1e-2, 1.1)}
    if command in ("simulate", "escape"):
        flags |= {"alpha": between(0.2, 1), "generations": between(10, 1000), "seed": "1"}
    elif rng.random() < 0.3:
        flags |= {"alpha": between(0.3, 3), "diffusion": between(0.3, 3)}
    if command == "boundary":
        del flags["rho"]
    elif command == "escape" or rng.random() < 0.2:
        flags["population"] = between(5, 3000)
        del flags["rho"]
    if rng.random() < 0.4:
        write_model(rng)
        flags = {k: v for k, v in flags.items() if k not in ("rho", "nu", "alpha")}
        flags["model"] = "model.toml"
    if rng.random() < 0.4:
        flags[rng.choice(["ring", "box"])] = between(5, 200)
    if command == "spectrum":
        flags["modes"] = str(rng.randint(1, 12))
    if command == "evolve":
        flags |= {"centre": f"{rng.uniform(-9, 9):.2f}", "width": between(0.3, 5)}
        flags |= {"times": f"{between(0.1, 100)},0", "tolerance": "1e-4"}
    return flags


def hang(*details):
    pytest.fail(f"no answer after {PATIENCE} s")


@pytest.mark.parametrize("command", ANSWERS)
@pytest.mark.parametrize("seed", range(RUNS))
@pytest.mark.thorough
def test_an_answer_or_a_short_message(command, seed):
    rng = random.Random(f"{command} {seed}")
    flags = valid_flags(command, rng)
    if seed % 2:
        flags[rng.choice(list(flags))] = rng.choice(ODD)
    line = shlex.join([command, "--json", *(f"--{name}={text}" for name, text in flags.items())])
    print(line)
    signal.signal(signal.SIGALRM, hang)
    signal.alarm(PATIENCE)
    try:
        outcome = run(line)
    finally:
        signal.alarm(0)
    if outcome.status:
        assert outcome.status in (1, 2)
        assert outcome.err.splitlines()[-1].startswith("tunedpde: ")
        assert outcome.out == ""
        return
    for row in json.loads(outcome.out)["rows"]:
        if not row.get("note"):
            assert all(row[name] is not None for name in ANSWERS[command]), row
