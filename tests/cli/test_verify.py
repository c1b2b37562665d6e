import json
import sys

import pytest
from support import run, run_json

from tunedpde import verification
from tunedpde.cli import verify
from tunedpde.point_oasis import bvp


@pytest.mark.thorough
def test_every_check_runs_and_passes():
    rows = run_json("verify --plot v.png")["rows"]
    assert list(rows[0])[:6] == ["check", "value", "reference", "difference", "tolerance", "passed"]
    assert all(row["passed"] for row in rows)
    assert any("Dedalus" in row["check"] for row in rows)


def test_a_wrong_solver_fails(monkeypatch):
    right = bvp._Folded.derivative
    monkeypatch.setattr(bvp._Folded, "derivative", lambda self, xi, y: right(self, xi, y + 1e-5))
    monkeypatch.setattr(verify, "CHECKS", [verification.closed_forms, verification.steady_solvers])
    outcome = run("verify --json")
    assert outcome.status == 1
    rows = json.loads(outcome.out)["rows"]
    failed = [row["check"] for row in rows if not row["passed"]]
    assert "n: bvp / closed form, elliptic" in failed
    assert all("bvp" in check for check in failed)


def test_a_solver_that_raises_fails(monkeypatch):
    monkeypatch.setattr(bvp, "MAX_NODES", 1)
    monkeypatch.setattr(verify, "CHECKS", [verification.steady_solvers])
    outcome = run("verify")
    assert outcome.status == 1
    assert "ConvergenceError" in outcome.out


def test_an_absent_extra_is_listed_as_not_run(monkeypatch):
    for name in ("dedalus", "dedalus.public"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setattr(verify, "CHECKS", [verification.dedalus_against_scipy])
    (row,) = run_json("verify")["rows"]
    assert row["passed"] is None
    assert row["note"].startswith("not run")
