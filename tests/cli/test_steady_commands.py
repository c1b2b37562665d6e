"""steady, boundary, spectrum and benchmark, as a user types them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import assert_fails, reference, run, run_json

import tunedpde


def process(*arguments, **variables):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | variables
    )


def test_rows_are_all_combinations_and_absent_states_are_marked():
    result = run_json("steady --rho 0.3,0.9 --nu 0:0.4:2")
    rows = result["rows"]
    assert [(row["rho"], row["nu"]) for row in rows] == [(0.3, 0), (0.3, 0.4), (0.9, 0), (0.9, 0.4)]
    assert rows[1]["population"] == pytest.approx(33.148645096687731, rel=1e-9)
    assert (rows[3]["population"], rows[3]["branch"]) == (None, "none")
    assert "below 1" in rows[3]["note"]
    assert (result["meta"]["method"], result["meta"]["nu"]) == ("bvp", "0:0.4:2")


def test_the_terminal_shows_correct_digits_alone():
    for row in reference("steady"):
        cells = run(f"steady --rho {row['rho']} --nu {row['nu']}").out.splitlines()[1].split()
        for text, name in zip(cells[2:5], ("n", "u0", "c0"), strict=True):
            assert abs(float(text) - row[name]) < 1.5 * 10.0 ** -len(text.partition(".")[2])


def test_physical_units():
    (row,) = run_json("steady --death 0.000375 --velocity -0.04 --alpha 0.1 --diffusion 2")["rows"]
    assert (row["rho"], row["nu"]) == (0.3, -0.4)
    assert row["population"] == pytest.approx(200 * 33.148645096687731, rel=1e-9)


def test_digits_are_text():
    (row,) = run_json("steady --rho 0.3 --nu 0.4 --digits 20")["rows"]
    assert row["population"] == "33.148645096687731339"


def test_a_population_gives_both_branches():
    rows = run_json("steady --population 47.106881018816048 --nu 0.5 --plot p.png")["rows"]
    assert [row["branch"] for row in rows] == ["upper", "lower"]
    assert rows[1]["rho"] == pytest.approx(0.24, rel=1e-10)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_table_matches_single_points():
    flags = "--alpha 0.5 --diffusion 3"
    rows = run_json(f"steady --rho 0:1:101 --velocity -0.5:0.5:11 {flags} --plot t.svg --out t.nc")[
        "rows"
    ]
    for row in rows[::97]:
        single = run_json(f"steady --rho {row['rho']},0.1 --nu {row['nu']} {flags}")["rows"][0]
        assert list(single) == list(row)
        assert row["branch"] == single["branch"]
        names = ("death", "velocity", "population", "u0", "c0")
        found, expected = (np.array([r[k] for k in names], dtype=float) for r in (row, single))
        np.testing.assert_allclose(found, expected, rtol=2e-9)


def test_profiles_are_printed_and_saved():
    (row,) = run_json("steady --rho 0.3 --nu 0.4 --x=-200")["rows"]
    assert row["c"] == pytest.approx(2.8833694791078576e-12, rel=row["error"])
    assert run("steady --rho 0.3 --nu 0.4 --profile p.nc").status == 0
    stored = tunedpde.load("p.nc")
    assert np.trapezoid(stored["c"], stored["x"]) == pytest.approx(33.148645, rel=1e-4)


def test_the_default_boundary():
    rows = run_json("boundary --out b.csv --plot b.pdf")["rows"]
    assert len(rows) == 200
    assert list(rows[100])[:4] == ["nu", "rho", "population", "population_small_nu"]
    assert list(rows[100].values())[:4] == pytest.approx(
        [0.5, 0.26074896745, 46.947830425958, 16], rel=1e-10
    )
    assert tunedpde.load("b.csv")["population"].values.tolist() == [
        row["population"] for row in rows
    ]


def test_critical_winds_and_folds_on_a_ring():
    small, large = run_json("boundary --population 10,46.947830425958")["rows"]
    assert small["nu"] is None
    assert large["nu"] == pytest.approx(0.5, rel=1e-12)
    (row,) = run_json("boundary --nu 0.5 --ring 400")["rows"]
    assert row["population"] == pytest.approx(46.947830425958, rel=1e-9)


def test_spectrum_against_the_wind():
    rows = run_json("spectrum --rho 0.3 --nu 0:0.8:3 --ring 100 --plot s.png")["rows"]
    expected = reference("ring_spectrum")[9:]
    for name in ("re", "im"):
        found = [row[name] for row in rows if row["nu"] == 0.4]
        assert found == pytest.approx([row[name] for row in expected], abs=1e-9)
    assert sorted(row["branch"] for row in rows[-9:]) == list(range(9))


def test_spectrum_of_the_line():
    result = run_json("spectrum --population 47.106881018816048 --nu 0.5,0.9 --lower --plot s.png")
    found, absent = result["rows"]
    assert (found["gap"], found["continuum_edge"]) == pytest.approx((0.06, -0.06))
    assert absent["re"] is None
    assert "continuum" in result["meta"]


@pytest.mark.thorough
def test_every_solver_meets_its_tolerance_in_the_benchmark():
    rows = run_json("benchmark --plot w.png")["rows"]
    assert len({(row["case"], row["method"]) for row in rows}) == 6
    assert all(row["error"] <= row["estimated_error"] <= row["tolerance"] for row in rows)


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("steady --rho 0.91 --nu 0.3", 1, "below 1"),
        ("steady --rho 0", 1, "above 0"),
        ("steady --population 20 --nu 0.5", 1, "46.9478"),
        ("steady --rho 0.2 --box 2", 1, "too small"),
        ("boundary --nu 1", 1, "below 1"),
        ("steady", 2, "--rho"),
        ("steady --rho nan", 2, "--rho must be finite"),
        ("steady --rho 0.3 --nu 1e999", 2, "--nu must be finite"),
        ("steady --rho 1e-999999999", 2, "--rho is too close"),
        ("steady --rho 0.1,-0.1", 2, "rho must not be negative"),
        ("steady --rho 0.3 --alpha 0", 2, "alpha"),
        ("steady --rho 0.3 --diffusion -1", 2, "diffusion"),
        ("steady --rho 0.3 --death 0.1", 2, "--rho or --death"),
        ("steady --rho 0.1,,0.2", 2, "--rho must be a number"),
        ("steady --rho 0:1", 2, "start:stop:count"),
        ("steady --rho 0:1:1000000000000", 2, "count of --rho"),
        ("steady --rho 0:1:100000 --nu 0:1:100000", 2, "combinations"),
        ("steady --rho 0.3 --out a.xlsx", 2, "unknown extension"),
        ("steady --rho 0.3 --plot missing/a.png", 2, "missing"),
        ("steady --rho 0.3 --ring 10 --digits 20", 2, "on the line"),
        ("steady --rho 0.3 --model m.toml", 2, "--death"),
        ("steady --rho 0.3 --wind 1", 2, "--wind"),
        ("boundary --nu 0.1 --population 30", 2, "not both"),
        ("spectrum --rho 0.3 --ring 100 --modes 100000", 2, "resolved"),
    ],
)
def test_failures(command, status, words):
    assert_fails(command, status, words)


def test_an_existing_file_survives_a_failed_run():
    Path("old.csv").write_text("precious")
    assert run("steady --rho 2 --out old.csv").status == 1
    assert Path("old.csv").read_text() == "precious"


@pytest.mark.thorough
def test_the_first_run_alone_says_that_it_compiles(tmp_path):
    first, second = (
        process("-m", "tunedpde", "boundary", "--nu", "0.5", NUMBA_CACHE_DIR=str(tmp_path))
        for _ in "12"
    )
    assert "Compiling" in first.stderr
    assert (second.stderr, second.stdout) == ("", first.stdout)


def test_help_loads_no_heavy_library():
    code = "import sys; from tunedpde.cli import main; main(['--help']); print(*sys.modules)"
    loaded = set(process("-c", code).stdout.split())
    heavy = {"numba", "matplotlib", "xarray", "dedalus", "distributed", "mpmath", "scipy.sparse"}
    assert "tunedpde.cli.verify" in loaded
    assert not loaded & heavy


def test_the_colour_library_is_named_when_it_has_replaced_ours(tmp_path, monkeypatch):
    Path("spectra").mkdir()
    Path("spectra/__init__.py").write_text("from .core import Color")
    monkeypatch.setattr(tunedpde, "__file__", str(tmp_path / "tunedpde" / "__init__.py"))
    assert_fails("spectrum --rho 0.3", 2, "colour library")
