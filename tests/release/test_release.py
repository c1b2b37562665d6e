"""Programs and files of release a26e20b keep working. Never regenerate its data."""

import json
import shutil

import numpy as np
import pytest
from release import cases
from support import DATA, run_json

import tunedpde
from tunedpde.cli import benchmark, verify
from tunedpde.results import rows_of

FOLDER = DATA / "release-a26e20b"
PINS = json.loads((FOLDER / "pins.json").read_text())
# Better estimates of an error, and better wording, are no break.
MAY_CHANGE = ("error", "note", "condition", "constraint")
# These islands have no fold. The release gave N at the death rate 0, which is no boundary.
CORRECTED = {"boundary --model islands.toml": {"death": None, "population": 0.0}}


def assert_same_rows(rows, pinned, tolerance):
    assert len(rows) == len(pinned)
    for row, old in zip(rows, pinned, strict=True):
        assert [name for name in row if name in old] == list(old)
        for name, value in old.items():
            if isinstance(value, float):
                value = pytest.approx(value, rel=tolerance, abs=1e-12)
            assert name.endswith(MAY_CHANGE) or row[name] == value, name


def test_calls_keep_their_meaning():
    current = cases.signatures()
    for name, parameters in PINS["signatures"].items():
        positional = [each for each in parameters if each[1] != "KEYWORD_ONLY"]
        assert [each[:2] for each in current[name][: len(positional)]] == [
            each[:2] for each in positional
        ], name
        defaults = {each[0]: each[2] for each in current[name]}
        for parameter, _, default in parameters:
            now = defaults.pop(parameter)
            assert default is None or now == default, (name, parameter)
        assert None not in defaults.values(), f"{name} needs a new argument"


def test_flags_keep_their_defaults():
    current = cases.flags()
    for command, flags in PINS["flags"].items():
        assert flags.items() <= current[command].items(), command


@pytest.mark.parametrize("command", PINS["commands"])
def test_commands_keep_their_columns_and_values(command):
    cases.write_model_files()
    pinned = [row | CORRECTED.get(command, {}) for row in PINS["commands"][command]]
    assert_same_rows(run_json(command)["rows"], pinned, 1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", PINS["seeded"])
def test_seeded_runs_repeat(name):
    assert_same_rows(rows_of(cases.SEEDED[name]()), PINS["seeded"][name], 1e-7)


@pytest.mark.parametrize("name", cases.BROKEN_OFF)
def test_a_broken_off_run_ends_as_the_unbroken_one(name, caplog):
    shutil.copy(FOLDER / f"broken-off-{cases.BROKEN_OFF.index(name)}.npz", "run.npz")
    with np.load("run.npz") as archive:
        assert archive["states0"]["done"][0] > 0 == archive["states0"]["done"][-1]
    resumed = cases.SEEDED[name](checkpoint=tunedpde.Checkpoint("run.npz"))
    assert "Resuming" in caplog.text
    assert_same_rows(rows_of(resumed), PINS["seeded"][name], 1e-7)


@pytest.mark.parametrize("file", PINS["stored"])
def test_stored_results_open_whole(file):
    found = cases.contents(tunedpde.load(FOLDER / file))
    for part, pinned in PINS["stored"][file].items():
        assert {name: found[part].get(name) for name in pinned} == pinned


@pytest.mark.parametrize("command", ["verify", "benchmark"])
def test_reports_keep_their_columns(command, monkeypatch):
    monkeypatch.setattr(verify, "CHECKS", verify.CHECKS[:1])
    monkeypatch.setattr(benchmark, "_seconds", lambda solve: 1.0)
    assert set(PINS[command]) <= set(run_json(command)["rows"][0])
