"""What is pinned of a release.

To pin a new one, run `PYTHONPATH=tests python tests/release/cases.py FOLDER` on its code.
"""

import inspect
import json
import os
import sys
from pathlib import Path

import numpy as np
import typer
from support import run, run_json

import spectra
import tunedpde
from tunedpde import Box, Model, Network, Point, oasis

FILES = {
    "patch.toml": 'velocity = 0.3\ndeath = 0.05\n[[growth]]\nkind = "box"\n'
    'left = -2\nright = 2\nrate = 0.4\n[[growth]]\nkind = "table"\nfile = "habitat.csv"\n',
    "habitat.csv": "x,growth\n-4,0\n-1,0.6\n2,0.4\n4,0.1\n",
    "wave.toml": 'velocity = 6\ndeath = 0\ndiffusion = 0\n[[growth]]\nkind = "linear"\n'
    '[jumps]\nkind = "exponential"\nrate = 1\nmean = 1\n',
    "islands.toml": 'death = 0.2\n[network]\nedges = "ferries.csv"\ngrowth = "islands.csv"\n'
    'directed = false\norigin = "Mull"\n',
    "ferries.csv": "source,target,rate\nMull,Iona,0.1\nMull,Coll,0.05\n",
    "islands.csv": "site,growth\nMull,0.4\nIona,0.1\nColl,0\n",
}
COMMANDS = [
    "steady --rho 0.3,0.95 --nu 0.4",
    "steady --population 100 --nu 0.5",
    "steady --rho 0.3 --nu 0.4 --x=-5,5",
    "steady --rho 0.3 --digits 20",
    "steady --model patch.toml",
    "steady --model wave.toml",
    "steady --model islands.toml",
    "steady --model islands.toml --x 0,1",
    "boundary --nu 0,0.5",
    "boundary --population 30",
    "boundary --model patch.toml",
    "boundary --model islands.toml",
    "spectrum --rho 0.3 --nu 0.4 --ring 100 --modes 3",
    "spectrum --rho 0.3 --nu 0.4",
    "spectrum --model islands.toml",
    "evolve --rho 0.3 --nu 0.4 --centre 2 --times 1,5 --backend scipy",
    "evolve --model islands.toml --site Iona --times 1,5",
    "simulate --alpha 0.3 --rho 0.6 --nu 0.3 --generations 2e4 --seed 1",
    "simulate --alpha 0.3 --population 500 --generations 1e4 --replicas 2 --seed 2",
    "simulate --model islands.toml --seed 3",
    "escape --alpha 0.3 --population 100,150 --generations 5e4 --seed 4",
]
OASIS = oasis(rho=0.3, nu=0.4)
SMALL = oasis(alpha=0.3, population=100)
TRIANGLE = Network(rates=[[0, 0.2, 0], [0.1, 0, 0.1], [0.05, 0, 0]], growth=[0.5, 0, 0.1])
SEEDED = {
    "the paper's ring": lambda **more: tunedpde.simulate(
        oasis(alpha=0.3, rho=0.8, nu=0.2), generations=2e4, replicas=2, seed=5, **more
    ),
    "a fitted lattice": lambda **more: tunedpde.simulate(
        Model(growth=[Point(strength=0.3)], death=0.01), generations=1e4, seed=6, **more
    ),
    "a patch in a box": lambda **more: tunedpde.simulate(
        Model(growth=[Box(left=-2, right=2, rate=0.4)], box=12, population=50),
        generations=100,
        seed=7,
        **more,
    ),
    "a network": lambda **more: tunedpde.simulate(
        Model(network=TRIANGLE, population=200), replicas=3, trace=4, seed=8, **more
    ),
    "an escape": lambda **more: tunedpde.escape_times(
        SMALL, generations=5e4, replicas=2, seed=9, **more
    ),
}
BROKEN_OFF = ("the paper's ring", "a network", "an escape")
RESULTS = {
    "state": lambda: tunedpde.steady_state(Model(network=TRIANGLE, death=0.1)),
    "profile": lambda: tunedpde.steady_state(OASIS).profile([-5, 0, 5]),
    "digits": lambda: tunedpde.steady_state(OASIS, digits=25),
    "sweep": lambda: tunedpde.sweep(rho=[[0.3], [0.9]], nu=[0, 0.5]),
    "boundary": lambda: tunedpde.phase_boundary([0, 0.5]),
    "spectrum": lambda: spectra.spectrum(OASIS, ring=100, modes=3),
    "branches": lambda: spectra.branches(OASIS, nu=[0, 0.2], ring=50, modes=2),
    "pseudospectrum": lambda: spectra.pseudospectrum(OASIS, ring=50, re=[0.1, 0.2], im=0),
    "evolution": lambda: tunedpde.evolve(Model(network=TRIANGLE, death=0.1), times=[1, 5]),
    "simulation": lambda: tunedpde.simulate(SMALL, generations=2e4, trace=3, snapshots=1, seed=1),
    "simulations": lambda: tunedpde.simulate([SMALL, SMALL.replace(population=200)], seed=1),
    "escape": SEEDED["an escape"],
}


def public_names():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (tunedpde, tunedpde.closed_form, tunedpde.plot, spectra, spectra.plot)
        for name in module.__all__
        if callable(getattr(module, name))
    }


def signatures():
    """Name, kind and default of the parameters of each public function, class and method."""
    found = {}
    for name, thing in public_names().items():
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        methods = inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else []
        for suffix, function in [("", thing), *((f".{k}", f) for k, f in methods if k[0] != "_")]:
            found[name + suffix] = [
                [
                    each.name,
                    each.kind.name,
                    None if each.default is each.empty else repr(each.default),
                ]
                for each in inspect.signature(function).parameters.values()
                if each.name[0] != "_"
            ]
    return found


def flags():
    """The default of each flag of each command."""
    from tunedpde.cli.app import _app

    commands = typer.main.get_command(_app()).commands
    return {
        name: {flag: repr(each.default) for each in command.params for flag in each.opts}
        for name, command in commands.items()
    }


def write_model_files():
    for name, text in FILES.items():
        Path(name).write_text(text)


def contents(dataset):
    """A dataset in plain types, for comparison."""
    return {
        "attributes": {name: str(value) for name, value in dataset.attrs.items()},
        "variables": {
            name: [list(each.dims), each.dtype.kind, [str(v) for v in np.ravel(each.values)]]
            for name, each in dataset.variables.items()
        },
    }


def _break_off(start, path):
    """Stop a run in the middle of a replica, as Ctrl-C does."""
    from tunedpde.lattice import ensemble

    def interrupt(fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    ensemble.PIECE_SECONDS = 0
    try:
        start(checkpoint=tunedpde.Checkpoint(path), progress=interrupt)
    except KeyboardInterrupt:
        return
    raise RuntimeError("the run was not broken off")


def record(folder):
    import tempfile

    from tunedpde.results import rows_of

    folder.mkdir(parents=True)  # a release is pinned once
    os.chdir(tempfile.mkdtemp())
    write_model_files()
    stored = {}
    for kind, compute in RESULTS.items():
        result = compute()
        # The profiles of an oasis would add size and nothing else.
        for extension in ("csv", "json") if kind == "digits" else ("csv", "json", "nc"):
            tunedpde.save(result, path := folder / f"{kind}.{extension}")
            stored[path.name] = contents(tunedpde.load(path))
    pins = {
        "signatures": signatures(),
        "flags": flags(),
        "commands": {command: run_json(command)["rows"] for command in COMMANDS},
        "verify": list(json.loads(run("verify --json").out)["rows"][0]),
        "benchmark": list(json.loads(run("benchmark --json").out)["rows"][0]),
        "seeded": {name: rows_of(start()) for name, start in SEEDED.items()},
        "stored": stored,
    }
    for i, name in enumerate(BROKEN_OFF):
        _break_off(SEEDED[name], folder / f"broken-off-{i}.npz")
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pins.items())
    (folder / "pins.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
