"""Settings for all tests, and the names that the examples in docstrings take for granted."""

import os
import sys

import hypothesis
import numpy
import pytest

import spectra
import tunedpde

os.environ.setdefault("MPLBACKEND", "agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # where commands keep checkpoints


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True, scope="session")
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(np=numpy, spectra=spectra, tunedpde=tunedpde)
