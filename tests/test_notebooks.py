"""The notebooks run on a real kernel, and give what they and the manual show."""

import runpy

import nbclient
import nbformat
import pytest
from support import ROOT


def shown(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    return printed, sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.name)
def test_notebook(path, tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel draws inline
    monkeypatch.delenv("XDG_CACHE_HOME")  # so that Matplotlib need not list the fonts again
    notebook = nbformat.read(path, 4)
    printed, pictures = shown(notebook)
    assert printed and pictures
    assert shown(nbclient.execute(notebook, timeout=300, startup_timeout=120)) == (
        printed,
        pictures,
    )

    expand = runpy.run_path(str(ROOT / "scripts/mkdocs_hooks.py"))["on_page_markdown"]
    page = expand((ROOT / "docs" / f"{path.stem}.md").read_text())
    assert printed in page
    assert page.count("data:image/png") == pictures
