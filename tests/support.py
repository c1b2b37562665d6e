"""Reference data, and the command line as a function."""

import contextlib
import csv
import io
import json
import shlex
from pathlib import Path
from typing import NamedTuple

from tunedpde.cli import main

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"


def reference(name, convert=float):
    """The rows of a file in tests/data. Cells that `convert` rejects stay text."""

    def cell(text):
        try:
            return convert(text)
        except ValueError:
            return text

    with (DATA / f"{name}.csv").open() as file:
        return [{key: cell(text) for key, text in row.items()} for row in csv.DictReader(file)]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(command):
    """Run `tunedpde COMMAND` in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(shlex.split(command))
    return Outcome(status, out.getvalue(), err.getvalue())


def run_json(command):
    """What a command that must succeed prints with --json."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    outcome = run(command + " --json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out, parse_constant=refuse)


def assert_fails(command, status, words):
    """The command ends with this status and a short message that holds `words`."""
    outcome = run(command)
    assert outcome.status == status, outcome
    assert words in outcome.err
    assert outcome.out == ""
    assert len(outcome.err.splitlines()) <= 2
