import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support import DATA

import tunedpde
from tunedpde import InputError, Model, Network, load, save
from tunedpde.results import Report

EXTENSIONS = ["csv", "json", "nc"]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_numbers_survive_to_the_last_bit(extension):
    grid = tunedpde.sweep(rho=[0.1, 2, 0.5], nu=0.3)
    save(grid, f"grid.{extension}")
    stored = load(f"grid.{extension}")
    np.testing.assert_array_equal(stored["population"], grid.population)
    assert stored["localized"].values.tolist() == [True, False, True]
    assert stored.attrs["method"] == "phase-plane"
    assert json.loads(stored.attrs["versions"])["tunedpde"] == tunedpde.__version__


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_long_decimals_survive(extension):
    save(tunedpde.steady_state(tunedpde.oasis(rho="0.0625"), digits=30), f"state.{extension}")
    assert load(f"state.{extension}")["population"].item() == "14." + "2" * 28


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_files_of_format_1_open(extension):
    stored = load(DATA / "format-1" / f"boundary.{extension}")
    assert stored.attrs["format_version"] == 1
    np.testing.assert_allclose(stored["population"], [128 / 9, 46.947830425958, np.nan], rtol=1e-12)
    assert "below 1" in stored["note"].values[2]


def test_names_of_sites_stay_text():
    names = ["=1+1", "@SUM(A1)", "-2+3", "'a,b\"", "007"]
    model = Model(network=Network(rates=np.ones((5, 5)), growth=np.ones(5), names=names), death=0)
    save(tunedpde.steady_state(model).profile(), "sites.csv")
    cells = [row[0] for row in csv.reader(Path("sites.csv").read_text().splitlines()[2:])]
    assert not any(cell.startswith(("=", "@", "-", "+")) for cell in cells)
    assert load("sites.csv")["site"].values.tolist() == names


def test_a_failed_write_leaves_the_old_file():
    Path("old.json").write_text("precious")
    with pytest.raises(TypeError):
        save(Report({"a": [object()]}, {}), "old.json")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [
        ("old.json", "precious")
    ]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_damaged_and_missing_files(extension):
    with pytest.raises(InputError, match="no such file"):
        load(f"a.{extension}")
    Path(f"a.{extension}").write_bytes(b"\x00\xff junk")
    with pytest.raises(InputError, match="damaged"):
        load(f"a.{extension}")


def test_a_later_format_asks_for_an_upgrade():
    Path("a.json").write_text('{"rows": [], "meta": {"format_version": 99}}')
    with pytest.raises(InputError, match="upgrade"):
        load("a.json")


def test_a_csv_file_with_other_separators_is_refused():
    save(tunedpde.sweep(rho=[0.1, 0.5]), "a.csv")
    first, rest = Path("a.csv").read_text().split("\n", 1)
    Path("a.csv").write_text(first + "\n" + rest.replace(",", ";"))
    with pytest.raises(InputError, match="columns have changed"):
        load("a.csv")
