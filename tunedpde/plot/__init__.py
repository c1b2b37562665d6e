"""Pictures of results. Each function draws on the `Axes` `ax`, or a new one, and returns it."""

from tunedpde.plot.style import style

__all__ = [
    "style",
]
