"""The `tunedpde` command."""

from tunedpde.cli.app import main

__all__ = ["main"]
