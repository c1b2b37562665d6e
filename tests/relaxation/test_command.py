"""`tunedpde evolve`, and how Dedalus behaves in a user's process."""

import gc
import json
import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import assert_fails, reference, run, run_json

import tunedpde

ROWS = [row for row in reference("relaxation") if row["rho"] == 0.3]
WINDY = "evolve --rho 0.3 --nu 0.4 --centre 8 --width 1"


def python(code, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("OMP", "NUMEXPR"))}
    environment |= variables
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


def test_dedalus_is_the_default():
    answer = run_json(f"{WINDY} --times 10,1")
    assert answer["meta"]["backend"] == "dedalus" and "dedalus" in answer["meta"]["versions"]
    for row, expected in zip(answer["rows"], ROWS[1::-1], strict=True):
        assert (row["t"], row["constraint"]) == (expected["t"], pytest.approx(1, abs=1e-8))
        assert (row["population"], row["c0"]) == pytest.approx((expected["n"], expected["c0"]))


def test_lists_give_all_combinations_and_mark_missing_states():
    rows = run_json("evolve --rho 0.3,0.9 --nu 0.4 --centre 8 --times 1,10 --backend scipy")["rows"]
    assert [row["population"] for row in rows[:2]] == pytest.approx([row["n"] for row in ROWS[:2]])
    assert rows[2]["population"] is None and "no localized state" in rows[2]["note"]


def test_netcdf_holds_the_density():
    assert run(f"{WINDY} --times 1,10 --backend scipy --out c.nc").status == 0
    stored = tunedpde.load("c.nc")
    assert stored["c"].sel(x=0).values == pytest.approx([row["c0"] for row in ROWS[:2]])
    assert stored.attrs["backend"] == "scipy"


@pytest.mark.parametrize("flags", ["--times 0,1,1e9", "--times 0:20:21", "--times 1 --rho 0.2,0.3"])
def test_plot(flags):
    assert run(f"{WINDY} --backend scipy --plot c.png {flags}").status == 0
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")


def test_network_from_files():
    Path("edges.csv").write_text("a,b,1\nb,a,1\n")
    Path("sites.csv").write_text("a,1\nb,1\n")
    Path("m.toml").write_text('death = 0.5\n[network]\nedges = "edges.csv"\ngrowth = "sites.csv"\n')
    (row,) = run_json("evolve --model m.toml --site b --times 1 --out c.nc --plot c.png")["rows"]
    assert (row["c0"], row["backend"]) == (pytest.approx(2 - 2 * np.exp(-2)), "scipy")
    assert tunedpde.load("c.nc")["c"].sel(site="b").item() == pytest.approx(2 + 2 * np.exp(-2))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--rho 0.3", 2, "--times"),
        ("--rho 0.3 --times=1,-1", 2, "times must not be negative"),
        ("--rho 0.3 --times 1 --width 1e-12", 2, "too narrow"),
        ("--rho 0.3 --times 1 --backend fast", 2, "backend"),
        ("--rho 0.3 --times 1 --box 2", 1, "too small"),
        ("--rho 0.9 --nu 0.5 --times 1", 1, "no localized state"),
    ],
)
def test_failures(flags, status, words):
    assert_fails(f"evolve {flags}", status, words)


def test_dedalus_leaves_logging_and_the_terminal_alone():
    done = python(
        "import logging, os, sys, tunedpde\n"
        "logging.basicConfig(level=logging.INFO, format='%(message)s')\n"
        "def settings(): return logging.root.level, logging.root.handlers[:], dict(os.environ)\n"
        "before = settings()\n"
        "run = tunedpde.evolve(tunedpde.oasis(rho=0.5), times=1)\n"
        "logging.info(f'{run.backend} {settings() == before}')\n"
    )
    assert (done.stdout, done.stderr) == ("", "dedalus True\n")


def test_an_install_without_dedalus():
    done = python(
        "import sys\n"
        "sys.modules['dedalus'] = None\n"
        "from tunedpde.cli import main\n"
        "command = 'evolve --rho 0.5 --times 1 --json'.split()\n"
        "assert main(command) == 0\n"
        "sys.exit(main([*command, '--backend', 'dedalus']))\n"
    )
    assert '"backend": "scipy"' in done.stdout
    assert done.returncode == 2
    assert "apt-get install libopenmpi-dev" in done.stderr and "pip install dedalus" in done.stderr


@pytest.mark.thorough
def test_a_long_run_shows_progress_and_ends_cleanly_on_ctrl_c():
    Path("c.csv").write_text("old")
    flags = "--rho 0.001 --nu 0.5 --times 0:3000:9000 --backend dedalus --out c.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "tunedpde", "evolve", *flags.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        first = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert first.startswith("Evolving: ")
    assert (process.returncode, out) == (130, "") and "Traceback" not in err
    assert Path("c.csv").read_text() == "old"


SLURM = {"SLURM_JOBID": "1", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost"}
BOTH_WAYS = (
    "import sys\n"
    "from tunedpde.cli import main\n"
    "command = 'evolve --rho 0.5 --times 1 --tolerance 1e-3 --json'.split()\n"
    "assert main(command) == 0\n"
    "sys.exit(main([*command, '--backend', 'dedalus']))\n"
)


@pytest.mark.thorough
def test_in_a_slurm_step_dedalus_runs_only_if_it_is_asked_for():
    done = python(BOTH_WAYS, **SLURM)
    backends = [json.loads(line)["meta"]["backend"] for line in done.stdout.splitlines()]
    assert backends == ["scipy", "dedalus"] and "Slurm" in done.stderr


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import os; os._exit(1)", "ends the process"),
        ("import dedalus; dedalus.__version__ = '2.2207.3'", "older than version 3"),
        ("class Coordinate: ...", "Dedalus failed"),
    ],
)
@pytest.mark.thorough
def test_scipy_stands_in_for_a_faulty_dedalus(source, words):
    Path("dedalus").mkdir()
    Path("dedalus/__init__.py").write_text("__version__ = '3.0.5'")
    Path("dedalus/public.py").write_text(source)
    done = python(BOTH_WAYS)
    meta = json.loads(done.stdout)["meta"]
    assert meta["backend"] == "scipy" and words in meta["note"]
    # A busy machine adds lines of progress.
    warning, refusal = (line for line in done.stderr.splitlines() if "Evolving: " not in line)
    assert done.returncode == 2 and "SciPy answered" in warning and words in refusal


def test_dedalus_in_two_threads_keeps_the_users_log_and_leaves_nothing_behind(caplog):
    def solve(number):
        def note(fraction):
            logging.getLogger("solvers").info("mine")  # Dedalus has a logger of that name
            noted.append(fraction)

        model = tunedpde.Model(growth=[tunedpde.Box(left=-2, right=2, rate=1)], death=0.8, ring=4)
        found = tunedpde.evolve(model, times=1, tolerance=1e-3, progress=note)
        return found.backend, found.population[0]

    def leftovers():
        gc.collect()
        return sum(str(type(each)).startswith("<class 'dedalus.") for each in gc.get_objects())

    noted = []
    solve(0)
    before, noted = leftovers(), []
    caplog.clear()
    with caplog.at_level(logging.DEBUG), ThreadPoolExecutor(2) as pool:
        found = list(pool.map(solve, range(2)))
        assert logging.root.manager.disable == logging.NOTSET
    assert found == [("dedalus", pytest.approx(2 / 0.2, rel=1e-3))] * 2
    assert caplog.messages == ["mine"] * len(noted)
    assert leftovers() <= before


def test_a_time_without_an_answer_is_marked(monkeypatch):
    monkeypatch.setattr(sys.modules["tunedpde.relaxation.solve"], "MAX_STEPS", 4)
    flags = "--times 10,0,20,30 --backend scipy --out t.nc --plot p.png"
    rows = run_json(f"{WINDY} {flags}")["rows"]
    assert [(row["t"], row["constraint"]) for row in rows] == [
        (10, None), (0, 1), (20, None), (30, None)
    ]  # fmt: skip
    assert "more than 4 steps" in rows[0]["note"] and rows[1]["note"] is None
