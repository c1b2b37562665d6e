"""Real processes. The work itself kills them at a set step, so no test depends on a race."""

import asyncio
import os
import signal
import subprocess
import sys
from pathlib import Path

import dask
import distributed
import nbclient
import nbformat
import psutil
import pytest
from runner import toys
from runner.toys import Doubling, values, wait_until
from support import ROOT

from tunedpde import ConvergenceError
from tunedpde.runner import Runner, pieces

PREAMBLE = f"""
import sys
sys.path[:0] = {[str(ROOT), str(ROOT / "tests")]}
from runner.toys import *
from tunedpde.runner import Runner
"""
LOOP = """
from tqdm import tqdm
print("once")
for seed in tqdm([1, 2]):
    print(values(Runner(seed=seed, workers=2).run([Doubling()], [{}])))
"""
PRINTED = "once\n[15, 30, 45]\n[30, 45, 60]\n"


@pytest.mark.parametrize("kind", [toys.KillsItsWorker, toys.DiesWhileAnswering])
def test_a_killed_worker_costs_one_piece(kind, tmp_path):
    work = kind(folder=str(tmp_path))
    assert values(Runner(seed=5, workers=2).run([work], [{}])) == work.expected(5)
    assert Path("visits").read_text() == ".."


def test_a_piece_that_kills_every_worker_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "TRIES", 2)
    works = [toys.KillsEveryWorker(jobs=1, folder=str(tmp_path)), Doubling()]
    with pytest.raises(ConvergenceError, match=r"lost 2 times .*status -9"):
        Runner(workers=2).run(works, [{}, {}])
    assert Path("visits").read_text() == ".."


def test_an_error_in_a_worker_is_raised_once_with_its_traceback(tmp_path):
    works = [toys.Faulty(jobs=1, folder=str(tmp_path)), Doubling()]
    with pytest.raises(ZeroDivisionError) as caught:
        Runner(workers=2).run(works, [{}, {}])
    assert "toys.py" in caught.value.__notes__[0]
    assert Path("visits").read_text() == "."


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(PREAMBLE + LOOP)
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout) == (0, PRINTED)
    assert "Warning" not in done.stderr


def test_a_notebook_needs_no_main_guard(monkeypatch, tmp_path):
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    cell = nbformat.v4.new_code_cell(PREAMBLE + LOOP)
    notebook = nbformat.v4.new_notebook(cells=[cell])
    nbclient.execute(notebook, timeout=120, startup_timeout=120)
    assert "".join(out.text for out in cell.outputs if out.name == "stdout") == PRINTED


def has_ended_after_a_burst(process):
    for _ in range(50):
        process.send_signal(signal.SIGINT)
    return process.poll() is not None


@pytest.mark.parametrize("how", ["Ctrl-C", "Ctrl-C held down", "killed"])
def test_a_stopped_run_waits_for_no_piece_and_leaves_no_worker(how):
    """Each piece would take an hour."""
    code = f"""{PREAMBLE}
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    Runner(workers=2).run([Endless(jobs=1000)], [{{}}])
except KeyboardInterrupt:
    sys.exit(130)
"""
    settings = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", code], **settings) as process:
        try:
            wait_until(lambda: len(list(Path().glob("*.pid"))) == 2)
            workers = [psutil.Process(int(path.stem)) for path in Path().glob("*.pid")]
            if how == "killed":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            if how == "Ctrl-C held down":
                wait_until(lambda: has_ended_after_a_burst(process))
            errors = process.communicate(timeout=120)[1]
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert how != "Ctrl-C" or (process.returncode, errors) == (130, "")
    wait_until(lambda: all(map(toys.has_ended, workers)))


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        # By default the cluster gives up a worker that is absent 15 s after an earlier death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(n_workers=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("kind", [toys.KillsItsWorker, toys.DiesWhenFetched])
def test_a_dask_worker_dies_at_work_or_before_the_fetch(client, kind, tmp_path):
    work = kind(folder=str(tmp_path))
    finished = Runner(seed=5, executor=client.get_executor()).run([work], [{}])
    assert values(finished) == work.expected(5)
    assert len(Path("visits").read_text()) > 1


def test_a_dask_worker_dies_while_its_result_is_on_the_way(client, monkeypatch):
    """Dask's executor then raises an error of its own. The fetch is held up until that is sure."""
    fetch, fetched = client._gather, []

    async def slow_fetch(futures, *arguments, **options):
        result = await fetch(futures, *arguments, **options)
        fetched.append(futures)
        if len(fetched) == 1:
            os.kill(worker, signal.SIGKILL)
            while futures[0].status == "finished":
                await asyncio.sleep(0.001)
        return result

    client.wait_for_workers(1)
    (worker,) = client.run(os.getpid).values()
    monkeypatch.setattr(client, "_gather", slow_fetch)
    work = Doubling(jobs=1)
    finished = Runner(seed=5, executor=client.get_executor()).run([work], [{}])
    assert values(finished) == work.expected(5)
    assert len(fetched) == work.steps + 1
