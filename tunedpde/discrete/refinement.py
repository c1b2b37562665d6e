"""Solve ever more finely, until two resolutions agree. Their difference is the error."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from tunedpde.discrete.mesh import MAX_PANELS, Mesh

Answer = TypeVar("Answer")
Resolution = TypeVar("Resolution")


class Attempt(NamedTuple, Generic[Answer]):
    answer: Answer
    error: float
    futile: bool = False  # whether a finer resolution would do no better


def until_accurate(
    resolutions: Iterable[Resolution],
    attempt: Callable[[Resolution, Attempt[Answer] | None], Attempt[Answer]],
    tolerance: float,
) -> Attempt[Answer]:
    """The first attempt that meets the tolerance, or else the last. Each sees the one before."""
    latest = None
    for resolution in resolutions:
        latest = attempt(resolution, latest)
        if latest.error <= tolerance or latest.futile:
            break
    assert latest is not None
    return latest


def halvings(mesh: Mesh, count: int) -> Iterator[Mesh]:
    """The mesh, and up to `count` more with panels half as long each."""
    yield mesh
    for _ in range(count):
        if 2 * mesh.degrees.size > MAX_PANELS:
            return
        yield (mesh := mesh.halved())
