"""Gathers the commands, and turns failures into a line of text and an exit status."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from tunedpde.cli.groups import with_groups
from tunedpde.cli.terminal import show, tell
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.version import __version__

# Each is a function in the module of the same name.
COMMANDS = (
    "steady",
    "boundary",
    "persistence",
    "spectrum",
    "evolve",
    "simulate",
    "escape",
    "passage",
    "action",
    "benchmark",
    "verify",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, and 1 for a question without an answer."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _app()(arguments, prog_name="tunedpde", standalone_mode=False) or 0
    except InputError as error:
        return _fail(error, 2)
    except (NoStateError, ConvergenceError) as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("out of memory; ask for a smaller problem", 1)
    except (KeyboardInterrupt, typer.Abort) as error:
        if isinstance(error.__context__, EOFError):  # Typer takes it for Ctrl-D at a prompt
            return _fail(f"a file or a connection ended too soon: {error.__context__}", 1)
        return _fail("interrupted", 130)
    except OSError as error:
        with suppress(InputError):
            show("", end="")  # if it was --help that met a full device, its text is still waiting
        return _fail(error, 2)
    except Exception as error:
        # Typer's versions keep the class of their usage errors in different places.
        if not hasattr(error, "format_message"):
            raise
        return _fail(f"{error.format_message()} (see --help)", 2)


def _app() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_tunedpde)
    for name in COMMANDS:
        command = getattr(importlib.import_module(f"tunedpde.cli.{name}"), name)
        app.command(name)(with_groups(command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"tunedpde {__version__}")
        raise typer.Exit


def _tunedpde(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """The tuned model of a finite population at a windy oasis, or in any other landscape."""


def _fail(message: object, status: int) -> int:
    tell(f"tunedpde: {message}")
    return status


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    tell(f"tunedpde: warning: {message}")
