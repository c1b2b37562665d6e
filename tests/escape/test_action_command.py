"""`tunedpde action`."""

import pytest
from support import assert_fails, run, run_json

import tunedpde
from tunedpde.escape.action_exact import two_types


@pytest.fixture
def pair(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,rate\nfit,unfit,0.02\n")
    (tmp_path / "sites.csv").write_text("site,growth\nfit,0.1\nunfit,0\n")
    path = tmp_path / "pair.toml"
    path.write_text('[network]\nedges = "edges.csv"\ngrowth = "sites.csv"\n')
    return path


def test_a_list_of_levels_keeps_the_rows_that_have_an_answer(pair, tmp_path):
    rows = run_json(f"action --model {pair} --level 0.5,0.9 --plot {tmp_path}/s.png")["rows"]
    exact = [two_types(0.1, 0.02, level)[1] for level in (0.5, 0.9)]
    assert [row["action"] for row in rows] == pytest.approx(exact, rel=1e-3)
    assert (tmp_path / "s.png").stat().st_size
    refused, answered = run_json(f"action --model {pair} --level 0,0.9 --site unfit")["rows"]
    assert (refused["level"], refused["action"]) == (0, None)
    assert "singular" in refused["note"]
    assert answered["error"] <= 1e-3


def test_one_row_keeps_its_path(pair, tmp_path):
    assert run(f"action --model {pair} --level 0.5 --out {tmp_path}/way.nc").status == 0
    way = tunedpde.load(tmp_path / "way.nc")
    assert way.frequency.sel(site="fit").values[[0, -1]] == pytest.approx([0.8, 0.4])
    assert len(tunedpde.plot.way_out(way).get_lines()) == 2


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [("--level 0", 2, "singular"), ("--level 0.1,2", 2, "below 1"), ("--nu 1.5", 1, "nowhere")],
)
def test_refusals(flags, status, words):
    assert_fails(f"action {flags}", status, words)
