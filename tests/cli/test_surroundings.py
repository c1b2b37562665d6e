"""Full devices, damaged caches and odd environments lose no finished work."""

import json
import os
import re
import resource
import subprocess
import sys
from pathlib import Path

import pytest
from support import run

import tunedpde
from tunedpde.cli import output

STEADY = "steady --rho 0.3 --nu 0.4"


def command(line, *, most_bytes=None, stdout=subprocess.PIPE, **variables):
    def limit():
        if most_bytes:
            resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    return subprocess.run(
        [sys.executable, "-m", "tunedpde", *line.split()],
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | variables,
        preexec_fn=limit,
    )


def test_files_that_outgrow_the_disk_leave_the_table_and_the_old_files():
    for name in ("p.nc", "p.png"):
        Path(name).write_text("old")
    done = command(f"{STEADY} --profile p.nc --plot p.png --out t.csv", most_bytes=4096)
    assert done.returncode == 2 and "33.14864" in done.stdout
    # Matplotlib's versions fail in different places.
    assert re.search(r"cannot write p.nc: File too large; cannot (write|draw) p.png", done.stderr)
    assert Path("p.nc").read_text() == Path("p.png").read_text() == "old"
    assert tunedpde.load("t.csv")["population"].item() == pytest.approx(33.148645)
    assert not list(Path().glob(".*"))


def test_a_picture_that_cannot_be_drawn_leaves_the_rest(capsys):
    flags = output.Output(json=True, out=Path("t.nc"), plot=Path("p.png"))
    with pytest.raises(tunedpde.InputError, match=r"cannot draw p\.png"):
        flags.emit(tunedpde.phase_boundary([0]), lambda ax: ax.set_title(r"$\nosuch$"))
    assert json.loads(capsys.readouterr().out)["rows"][0]["population"] == pytest.approx(128 / 9)
    assert tunedpde.load("t.nc")["population"].item() == pytest.approx(128 / 9)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no full device")
@pytest.mark.parametrize("line", [f"{STEADY} --out t.csv", "--help"])
def test_output_to_a_full_device(line):
    with Path("/dev/full").open("w") as full:
        done = command(line, stdout=full)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "No space left" in done.stderr
    assert Path("t.csv").exists() == ("--out" in line)


def test_a_reader_that_has_left_is_no_failure():
    reading, writing = os.pipe()
    os.close(reading)
    done = command(f"{STEADY} --out t.csv", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr, Path("t.csv").exists()) == (0, "", True)


def test_names_that_the_terminal_cannot_encode():
    Path("edges.csv").write_text("Łódź,東京,1\n東京,Łódź,1\n", encoding="utf-8")
    Path("sites.csv").write_text("Łódź,1\n東京,1\n", encoding="utf-8")
    Path("m.toml").write_text('death = 0.5\n[network]\nedges = "edges.csv"\ngrowth = "sites.csv"\n')
    done = command("steady --model m.toml --x 0,1 --out t.csv", PYTHONIOENCODING="ascii")
    assert done.returncode == 0 and r"\u6771\u4eac" in done.stdout
    assert tunedpde.load("t.csv")["site"].values.tolist() == ["Łódź", "東京"]


def test_the_back_end_of_a_notebook_that_is_not_installed_here():
    done = command(f"{STEADY} --plot p.png", MPLBACKEND="a_notebooks_own")
    assert done.returncode == 0 and Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_own_spectra_is_neither_run_nor_in_the_way():
    Path("spectra.py").write_text("raise SystemExit('the script ran')")
    done = command("spectrum --rho 0.3 --json")
    assert json.loads(done.stdout)["rows"][0]["gap"] == pytest.approx(0.3 / 4)


KERNEL = """
import logging, pathlib, sys
from tunedpde.jit import compile_kernel

def half(x):
    return x / 2

def kernel(x):
    return half(x) + 1

class Count(logging.Handler):
    compiled = 0
    def emit(self, record):
        Count.compiled += 1

logging.getLogger("tunedpde").addHandler(Count())

def compiles():
    before = Count.compiled
    found = compile_kernel(kernel, (1.0,), helpers=[half], label="it")
    assert found.signatures and found(4.0) == 3
    return Count.compiled > before

assert compiles() and not compiles()
for pattern in ("*.nbi", "*.nbc"):
    for content in (b"", b"\\x80\\x04junk"):
        (file,) = pathlib.Path("cache").rglob(pattern)
        file.write_bytes(content)
        assert compiles() and not compiles()
file.unlink()
file.mkdir()  # it can be neither read nor replaced, even by root
assert compiles() and compiles()
"""


def test_a_damaged_cache_is_mended_and_the_compiler_cannot_be_switched_off():
    Path("script.py").write_text(KERNEL)
    variables = {"NUMBA_CACHE_DIR": "cache", "NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "script.py"], env=os.environ | variables, check=True)


def test_a_file_that_ends_too_soon_is_no_interruption(monkeypatch):
    def fail(*arguments, **options):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(output.Output, "emit", fail)
    outcome = run(STEADY)
    assert outcome.status == 1 and "ended too soon" in outcome.err
