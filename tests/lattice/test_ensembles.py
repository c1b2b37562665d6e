"""One seed gives one result: on any executor, after a lost worker, and after a checkpoint."""

import json
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
from runner.toys import has_ended, wait_until
from support import assert_fails, run, run_json

import tunedpde
from tunedpde.cli import output, runs
from tunedpde.runner import checkpoint, forecast, pieces

MODELS = [tunedpde.oasis(alpha=0.3, rho=0.6), tunedpde.oasis(alpha=0.3, population=300, nu=0.2)]
OPTIONS = {"generations": 8000, "replicas": 3, "seed": 7, "trace": 7, "snapshots": 2}
SHORT = "simulate --alpha 0.3 --rho 0.6 --generations 8000 --replicas 2"


@pytest.fixture(scope="module")
def unbroken():
    return tunedpde.simulate(MODELS, **OPTIONS).to_xarray()


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_SECONDS", 0.002)


def test_threads_and_processes_give_the_same_bits(unbroken, small_pieces):
    assert tunedpde.simulate(MODELS, workers=2, **OPTIONS).to_xarray().identical(unbroken)
    with ThreadPoolExecutor(3) as pool:
        assert tunedpde.simulate(MODELS, executor=pool, **OPTIONS).to_xarray().identical(unbroken)


def test_replicas_differ_and_a_row_does_not_depend_on_the_others(unbroken):
    alone = tunedpde.simulate(MODELS[1], **OPTIONS)
    assert alone.rho == unbroken["rho"][1]
    assert np.unique(alone.trace.c0[:, -1]).size == 3


def test_a_seed_is_drawn_and_recorded():
    first, second = run_json(SHORT), run_json(SHORT)
    assert first["rows"] != second["rows"]
    assert run_json(f"{SHORT} --seed {first['meta']['seed']}") == first
    assert "repeats this run" in run(SHORT).err


def test_dask_gives_the_same_bits(unbroken, small_pieces):
    """Its workers are threads here. In tests/runner they are processes, and are killed."""
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **settings) as cluster,
        cluster.get_client() as client,
    ):
        result = tunedpde.simulate(MODELS, executor=client.get_executor(), **OPTIONS)
        remote = run_json(f"{SHORT} --seed 1 --scheduler {cluster.scheduler_address}")
    assert result.to_xarray().equals(unbroken)
    assert remote["rows"] == run_json(f"{SHORT} --seed 1")["rows"]


def test_a_silent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(runs, "SCHEDULER_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert_fails(f"{SHORT} --scheduler {address}", 2, f"{address} did not answer")


def interrupt(fraction):
    raise KeyboardInterrupt


def test_an_interrupted_run_resumes_to_the_same_bits(unbroken, small_pieces):
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            saving = tunedpde.Checkpoint("run.npz")
            tunedpde.simulate(MODELS, checkpoint=saving, progress=interrupt, **OPTIONS)
    with np.load("run.npz", allow_pickle=False) as archive:
        assert json.loads(archive["header"].tobytes())["format_version"] == 1
        assert archive["states0"]["done"][0] > 0 == archive["states1"]["done"][-1]
    resumed = tunedpde.simulate(MODELS, checkpoint=saving, **OPTIONS | {"seed": None})
    assert resumed.to_xarray().identical(unbroken)


HASTY = """
import pathlib, time, tunedpde.cli
from tunedpde.runner import checkpoint, pieces
checkpoint.EVERY = pieces.PIECE_SECONDS = 0

def write_and_wait(*arguments, write=checkpoint.CheckpointFile.write):
    write(*arguments)
    pathlib.Path("saved").touch()
    time.sleep(3600)

checkpoint.CheckpointFile.write = write_and_wait
tunedpde.cli.main()
"""


@pytest.mark.thorough
def test_a_killed_command_resumes_and_leaves_no_worker_behind(caplog):
    command = "escape --alpha 0.3 --population 200 --generations 5e4 --replicas 2 --seed 3"
    arguments = [sys.executable, "-c", HASTY, *command.split(), "--workers", "2"]
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(Path("saved").exists)
            children = psutil.Process(process.pid).children()
            separate = run_json(command)
            assert "is in use by another run" in caplog.text
            assert "Resuming" not in caplog.text
        finally:
            process.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))
    assert run_json(command) == separate
    assert "Resuming" in caplog.text
    assert not list(Path("tunedpde").glob("*"))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("--rho 0.5", "rho was 0.6, and is now 0.5"),
        ("--seed 2", "seed was 1"),
        ("--generations 9000", "generations was 8000"),
        ("--step 0.1", "step was 0.2"),
        ("--nu 0,0.1", "the number of models"),
    ],
)
def test_a_checkpoint_from_other_parameters_is_refused(change, named):
    assert run(f"{SHORT} --seed 1 --checkpoint run.npz").status == 0
    assert_fails(f"{SHORT} --seed 1 --checkpoint run.npz {change}", 2, named)


def test_a_damaged_checkpoint_is_named_and_left_alone():
    command, path = f"{SHORT} --seed 1 --checkpoint run.npz", Path("run.npz")
    expected, good = run_json(command), path.read_bytes()
    for bad in (b"", b"notes", good[:-30], good[:9000] + b"?" * 9 + good[9009:]):
        path.write_bytes(bad)
        assert_fails(command, 2, "run.npz is damaged")
        assert path.read_bytes() == bad
    for position in range(len(good) - 150, len(good), 7):  # the archive's own directory
        path.write_bytes(good[:position] + bytes([good[position] ^ 9]) + good[position + 1 :])
        outcome = run(command + " --json")
        assert "damaged" in outcome.err or json.loads(outcome.out) == expected
    np.savez(path, header=np.frombuffer(b'{"format_version": 99}', np.uint8))
    assert_fails(command, 2, "format version 99")


@pytest.mark.parametrize(("field", "value"), [("c", 0), ("c", np.nan), ("done", -1), ("done", 1e9)])
def test_states_that_the_kernel_cannot_take_are_damage(field, value):
    assert run(f"{SHORT} --seed 1 --checkpoint run.npz").status == 0
    with np.load("run.npz") as archive:
        arrays = dict(archive)
    arrays["states0"][field] = value
    np.savez("run.npz", **arrays)
    assert_fails(f"{SHORT} --checkpoint run.npz", 2, "run.npz is damaged")


def test_a_run_that_died_out_starts_afresh(monkeypatch, caplog):
    monkeypatch.setattr(checkpoint, "EVERY", 0)
    monkeypatch.setattr(pieces, "PIECE_SECONDS", 0)
    command = "simulate --alpha 0.3 --population 2 --step 0.5 --burn-in 0 --generations 500"
    for flags in ("", "", "--checkpoint run.npz", "--checkpoint run.npz"):
        assert "died out" in run(f"{command} {flags}").err
    assert "Resuming" not in caplog.text
    assert not list(Path().rglob("*.npz"))


@pytest.mark.parametrize(
    "command", [SHORT, "escape --alpha 0.3 --population 100 --generations 8000"]
)
def test_a_file_that_fails_loses_neither_table_nor_seed_nor_run(command, monkeypatch, caplog):
    def fill_the_disk(result, path):
        raise tunedpde.InputError(f"cannot write {path}: No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(output, "save", fill_the_disk)
        failed = run(f"{command} --out run.csv")
    (kept,) = Path("tunedpde").resolve().iterdir()
    assert failed.status == 2
    assert f"--checkpoint {kept}" in failed.err
    assert "No space left" in failed.err
    assert run(f"{command} --checkpoint {kept}").out == failed.out
    assert run(f"{command} --out run.csv").out == failed.out
    assert f"--seed {tunedpde.load('run.csv').attrs['seed']} repeats" in failed.err
    assert caplog.text.count("Resuming") == 2
    assert not kept.exists()


def test_a_run_says_how_long_it_will_take(monkeypatch, caplog, small_pieces):
    monkeypatch.setattr(forecast, "WATCH_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        tunedpde.simulate(MODELS[0], generations=1e14, progress=interrupt)
    assert re.search(r"will take about [\d.]+ years", caplog.text)
