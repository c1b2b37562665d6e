"""Adds figures, notebooks, the changelog and the reference to the manual, and formulas as MathML.

MathML needs no script, so the manual reads offline.
"""

import contextlib
import html
import importlib
import inspect
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

from tunedpde.cli.app import COMMANDS, main
from tunedpde.closed_form import ClosedForm
from tunedpde.results import Result

ROOT = Path(__file__).parents[1]


def on_files(files: Any, config: Any) -> Any:
    for path in (*ROOT.glob("figures/*.png"), *ROOT.glob("examples/*.ipynb")):
        place = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, place, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **context: Any) -> str:
    def generated(mark: re.Match[str]) -> str:
        return "\n\n".join(_commands() if mark[1] == "commands" else _python(mark[1]))

    def included(mark: re.Match[str]) -> str:
        return (ROOT / mark[1]).read_text(encoding="utf-8").replace("](docs/", "](")

    markdown = re.sub(r"<!-- included: (\S+) -->", included, markdown)
    markdown = re.sub(r"<!-- generated: (\S+) -->", generated, markdown)
    markdown = re.sub(
        r"<!-- notebook: (\S+) -->", lambda mark: "\n\n".join(_notebook(ROOT / mark[1])), markdown
    )
    return re.sub(r"\]\(\.\./(figures|examples)/", r"](\1/", markdown)


def on_page_content(content: str, **context: Any) -> str:
    def mathml(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        formula = convert(html.unescape(found[2]), display=display)
        # Slashes and bars would be spaced like sums.
        return re.sub(r"<mo([^>]*>&#x000(2F|7C);)", r'<mo lspace="0" rspace="0"\1', formula)

    return re.sub(r'<(div|span) class="arithmatex">\\.(.*?)\\.</\1>', mathml, content, flags=re.S)


def _notebook(path: Path) -> Iterator[str]:
    """The cells with their stored outputs, which the tests compare with a new run."""
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield f"```python\n{source}\n```" if cell["cell_type"] == "code" else source
        for output in cell.get("outputs", ()):
            if picture := "".join(output.get("data", {}).get("image/png", "")).strip():
                yield f"![The picture that this cell draws](data:image/png;base64,{picture})"
            elif "text" in output:
                yield f"```text\n{''.join(output['text'])}```"


def _commands() -> Iterator[str]:
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            main([command, "--help"])
        yield f"### {command}\n\n```text\n{text.getvalue()}```"


def _python(module: str) -> Iterator[str]:
    """Directives for mkdocstrings. They name the definitions, since modules hide some exports."""
    exports = importlib.import_module(module)
    things = [thing for name in exports.__all__ if callable(thing := getattr(exports, name))]
    for kind in ("Functions", "Classes", "Results", "Exceptions"):
        chosen = [thing for thing in things if _kind(thing) == kind]
        yield from [f"## {kind}"] if chosen else []
        for thing in chosen:
            # Only the library builds results, so their constructors are not shown.
            options = f"options: {{merge_init_into_class: {kind == 'Classes'}}}"
            yield f"::: {thing.__module__}.{thing.__name__}\n    {options}"


def _kind(thing: Any) -> str:
    if not inspect.isclass(thing):
        return "Functions"
    if issubclass(thing, Exception):
        return "Exceptions"
    return "Results" if issubclass(thing, Result | ClosedForm) else "Classes"
