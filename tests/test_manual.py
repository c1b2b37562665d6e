"""The examples of the manual and the README run, and the public interface stays as it was."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest
from support import DATA, ROOT, run

import spectra
import tunedpde
from tunedpde.cli.app import COMMANDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.S)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (tunedpde, tunedpde.closed_form, tunedpde.plot, spectra, spectra.plot)
    for name in module.__all__
    if callable(getattr(module, name))
}
CHECKER, FLAGS = doctest.OutputChecker(), doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
WITH_EXAMPLES = [page for page in PAGES if re.search("```(pycon|console)", page.read_text())]


def check_command(command, shown):
    """The command prints all that is shown and no more, where ... stands for any text."""
    assert re.search(r"\b\d", shown), f"show the numbers that `tunedpde {command}` prints"
    outcome = run(command)
    assert outcome.status == 0, outcome.err
    assert CHECKER.check_output(shown, outcome.out, FLAGS), outcome.out


@pytest.mark.parametrize("shown", ["", "...\n", "nu rho ...\n", "nu ...\n0 0.0625... 14.3...\n"])
def test_a_command_that_shows_nothing_or_a_wrong_number_fails(shown):
    check_command("boundary --nu 0", "nu ...\n0 0.0625... 14.2...\n")
    with pytest.raises(AssertionError):
        check_command("boundary --nu 0", shown)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page):
    names = {}
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(text)
        elif language == "console":
            for command, shown in re.findall(r"^\$ tunedpde (.*)\n((?:[^$].*\n)*)", text, re.M):
                check_command(command, shown)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=FLAGS)
            assert runner.run(example, clear_globs=False).failed == 0
            names = example.globs


def test_the_links_of_the_readme_lead_to_files():
    """`make docs` checks those of the manual."""
    links = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text())
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_every_public_name_has_an_example():
    assert [name for name, thing in PUBLIC.items() if ">>>" not in (thing.__doc__ or "")] == []


def test_every_public_name_is_in_the_reference():
    expand = runpy.run_path(str(ROOT / "scripts/mkdocs_hooks.py"))["on_page_markdown"]
    pages = re.findall(r"\((reference/\S+\.md)\)", (ROOT / "docs/python.md").read_text())
    text = "\n".join(expand((ROOT / "docs" / page).read_text()) for page in pages)
    expected = [f"{thing.__module__}.{thing.__name__}" for thing in PUBLIC.values()]
    assert sorted(re.findall(r"^::: (\S+)", text, re.M)) == sorted(expected)


def test_every_figure_is_in_the_gallery():
    shown = set(re.findall(r"figures/(\w+)\.png", (ROOT / "docs/gallery.md").read_text()))
    assert shown == {script.stem for script in (ROOT / "figures").glob("*.py")} - {"common"}


def interface():
    """Each public name and command, with its arguments, attributes or flags."""
    found = {}
    for name, thing in PUBLIC.items():
        found[name] = set()
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        found[name] |= set(inspect.signature(thing).parameters)
        if inspect.isclass(thing):
            found[name] |= set(dir(thing))
    for command in COMMANDS:
        found[command] = set(re.findall(r"^  (--[\w-]+)", run(f"{command} --help").out, re.M))
    return {name: {part for part in parts if part[0] != "_"} for name, parts in found.items()}


def test_nothing_released_is_removed():
    """Add new names to interface.txt. Never take one out."""
    current = interface()
    for name, *parts in map(str.split, (DATA / "interface.txt").read_text().splitlines()):
        assert set(parts) <= current[name], name
