"""One row without an answer is marked, and the others are kept."""

import importlib

import pytest
from support import assert_fails, run, run_json

from tunedpde import ConvergenceError

WINDY = 33.148645096687731  # the population at rho = 0.3 and nu = 0.4


@pytest.mark.parametrize(
    ("command", "column", "value"),
    [
        ("steady --rho 1e-200,0.3 --nu 0.4", "population", WINDY),
        ("steady --rho 1e-200,0.3 --nu 0.4 --x=-200", "c", 2.8833694791078576e-12),
        ("steady --rho 2,0.3 --nu 0.4 --x=-200", "c", 2.8833694791078576e-12),
        ("steady --rho 1e-200,0.3 --nu 0:0.4:501", "population", WINDY),
        ("boundary --population 1e30,46.947830425958", "nu", 0.5),
        ("spectrum --rho 1e-200,0.3", "gap", 0.075),
    ],
)
@pytest.mark.thorough
def test_a_limit_that_one_row_passes(command, column, value):
    first, *_, last = run_json(f"{command} --out t.nc --plot p.png")["rows"]
    assert first[column] is None and first["note"] and first.get("branch") != "none"
    assert last[column] == pytest.approx(value, rel=1e-8)
    assert first["note"] in run(command).out


@pytest.mark.parametrize(
    ("command", "solver", "column", "value"),
    [
        ("steady --rho 0.3 --nu 0,0.4", "tunedpde.cli.steady.steady_states", "population", WINDY),
        ("boundary --nu 0,0.5 --ring 400", "tunedpde.steady.across_winds.Curve", "rho", 0.260749),
        ("spectrum --rho 0.3 --nu 0,0.4", "spectra.spectrum", "gap", 0.075),
        (
            "evolve --rho 0.3 --nu 0,0.4 --times 1e9 --backend scipy",
            "tunedpde.relaxation.api.evolve",
            "population",
            WINDY,
        ),
    ],
)
def test_a_row_that_does_not_converge(monkeypatch, command, solver, column, value):
    path, _, name = solver.rpartition(".")
    module = importlib.import_module(path)
    solve = getattr(module, name)

    def fail_when_calm(model, *more, **options):
        if model.velocity == 0:
            raise ConvergenceError("it did not converge")
        return solve(model, *more, **options)

    monkeypatch.setattr(module, name, fail_when_calm)
    marked, answered = run_json(command)["rows"]
    assert (marked["nu"], marked[column], marked["note"]) == (0, None, "it did not converge")
    assert answered[column] == pytest.approx(value, rel=1e-5)
    assert "no answer for 1 of 2" in run(command).err


def test_a_fault_of_all_rows_is_a_failure():
    assert_fails("steady --rho 0.3,0.4 --method none", 2, "method")
    assert_fails("steady --rho 0.3,0.4 --tolerance 1e-15", 1, "")
