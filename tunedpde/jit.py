"""Compilation with Numba. Import this module only when a kernel is needed: Numba loads slowly."""

import _thread
import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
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
    types = tuple(map(numba.typeof, arguments))
    notice = numba.core.event.install_listener("numba:compile", _Notice(label))
    with _interrupts_kept(), _compiler_on(), notice:
        build = partial(numba.njit, kernel, nogil=True, **options)
        if cached := _through_cache(build, types):
            return cached
        dispatcher: Any = build()
        dispatcher.compile(types)
        return dispatcher


def _through_cache(build: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """The compiled kernel, or None if the cache is of no use. A damaged cache is written anew."""
    # Unpickling a damaged file may raise anything. A fault of the kernel returns without a cache.
    for clear in (False, True):
        dispatcher = None
        with suppress(Exception):
            dispatcher = build(cache=True)
            if clear:
                dispatcher.recompile()  # nothing is compiled yet, so this only empties the index
            dispatcher.compile(types)
        if dispatcher is not None and dispatcher.signatures:  # even if it could not be saved
            return dispatcher
    return None


@contextmanager
def _compiler_on() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging the user's own code. Our kernels need the compiler."""
    settings = vars(numba.config)
    with numba.core.compiler_lock.global_compiler_lock:
        disabled, settings["DISABLE_JIT"] = settings["DISABLE_JIT"], False
        try:
            yield
        finally:
            settings["DISABLE_JIT"] = disabled


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """LLVM calls back into Python, where a Ctrl-C would be printed and dropped. Send it again."""
    usual = sys.unraisablehook

    def hook(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.02, _thread.interrupt_main).start()  # once the call has returned
        else:
            usual(lost)

    if threading.current_thread() is not threading.main_thread():  # it alone is interrupted
        yield
        return
    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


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
