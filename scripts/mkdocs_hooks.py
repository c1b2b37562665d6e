"""Adds the figures and the generated reference to the manual, and turns formulas into MathML.

MathML needs no script, so the manual reads offline.
"""

import contextlib
import html
import inspect
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import spectra
import tunedpde
from tunedpde.cli.app import COMMANDS, main

FIGURES = Path(__file__).parents[1] / "figures"


def on_files(files: Any, config: Any) -> Any:
    for picture in FIGURES.glob("*.png"):
        files.append(File.generated(config, f"figures/{picture.name}", abs_src_path=str(picture)))
    return files


def on_page_markdown(markdown: str, **context: Any) -> str:
    for name, sections in (("commands", _commands), ("python", _python)):
        if (mark := f"<!-- generated: {name} -->") in markdown:
            markdown = markdown.replace(mark, "\n\n".join(sections()))
    return markdown.replace("](../figures/", "](figures/")


def on_page_content(content: str, **context: Any) -> str:
    def mathml(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        formula = convert(html.unescape(found[2]), display=display)
        # Slashes and bars would be spaced like sums.
        return re.sub(r"<mo([^>]*>&#x000(2F|7C);)", r'<mo lspace="0" rspace="0"\1', formula)

    return re.sub(r'<(div|span) class="arithmatex">\\.(.*?)\\.</\1>', mathml, content, flags=re.S)


def _commands() -> Iterator[str]:
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            main([command, "--help"])
        yield f"### {command}\n\n```text\n{text.getvalue()}```"


def _python() -> Iterator[str]:
    for module in (tunedpde, tunedpde.closed_form, tunedpde.plot, spectra, spectra.plot):
        yield f"## {module.__name__}"
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield f"### {name}"
                yield from _entry(name, thing)
                for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                    if not member.startswith("_") and inspect.isfunction(value) and value.__doc__:
                        yield from _entry(f"{name}.{member}", value)


def _entry(name: str, thing: Any) -> Iterator[str]:
    if hasattr(thing, "to_xarray"):
        fields = [field for field in thing.__dataclass_fields__ if not field.startswith("_")]
        fields += [
            n for n, v in vars(thing).items() if hasattr(v, "fget") or hasattr(v, "attrname")
        ]
        yield "Attributes: " + ", ".join(f"`{f}`" for f in fields if not f.startswith("_")) + "."
    elif not (inspect.isclass(thing) and issubclass(thing, Exception)):
        kept = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
        signature = inspect.Signature([p.replace(annotation=p.empty) for p in kept])
        yield f"**`{name}{signature}`**"
    text, prompt, example = (inspect.getdoc(thing) or "").partition(">>>")
    yield text + (f"\n```pycon\n{prompt}{example}\n```" if example else "")
