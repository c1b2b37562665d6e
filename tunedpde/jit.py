"""Compilation with Numba. Import this module only when a kernel is needed: Numba loads slowly."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

import numba
from numba.extending import register_jitable


def compile_kernel(
    kernel: Callable[..., Any],
    arguments: tuple[Any, ...],
    *,
    helpers: Iterable[Callable[..., Any]] = (),
    label: str,
    fastmath: Iterable[str] = (),
) -> Any:
    """Compile a plain function for the types of `arguments`, or load it from the disk cache.

    `helpers` are the plain functions that it calls. Keep them in the kernel's file: the cache
    notices changes to that file alone.
    """
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": set(fastmath) or False}
    for helper in helpers:
        register_jitable(**options)(helper)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **options)(kernel)
    except RuntimeError:  # no folder can be written to
        dispatcher = numba.njit(nogil=True, **options)(kernel)
    with numba.core.event.install_listener("numba:compile", _Notice(label)):
        dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return dispatcher


class _Notice(numba.core.event.Listener):
    """Says once that compilation has begun. A hit in the cache raises no event."""

    def __init__(self, label: str) -> None:
        self.label: str | None = label

    def on_start(self, event: Any) -> None:
        if self.label:
            logging.getLogger("tunedpde").warning("Compiling %s (first use only)...", self.label)
        self.label = None

    def on_end(self, event: Any) -> None:
        pass
