"""A fitness landscape: sequences that mutate into those which differ at one position."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.network import MAX_SITES, Network

MAX_MUTATIONS = 100_000_000  # the rates alone then take 1.2 GB


@dataclass(frozen=True, eq=False, init=False, repr=False, kw_only=True)
class Genotypes(Network):
    """A network whose sites are sequences, joined where they differ at one position.

    Sequences that are not listed do not exist, and nothing mutates into them. The sites are sorted,
    except that `origin` comes first.

    Args:
        sequences: Different strings of one length. Each ASCII character is an allele.
        growth: The growth rate of each sequence, per generation. −∞ marks a lethal one: it is no
            site, and the rate of mutation into it is taken from its neighbours' growth.
        mutation: The rate per generation from a sequence to each one that differs at one position.
        origin: The sequence whose values a result reports as u0 and c0. Default: the first in the
            sorted order.

    Examples:
        >>> valley = tunedpde.Genotypes(["ab", "Ab", "AB"], growth=[0, -0.1, 0.2], mutation=1e-3)
        >>> valley.names, valley.distances("ab")
        (('AB', 'Ab', 'ab'), array([2, 1, 0]))
    """

    mutation: float

    def __init__(
        self,
        sequences: Iterable[str],
        *,
        growth: ArrayLike,
        mutation: float,
        origin: str | None = None,
    ) -> None:
        mutation = validate.positive("mutation", mutation)
        names = _checked(sequences)
        values = _growth_rates(growth, len(names))
        values = validate.in_order(values, validate.labels(growth), names)
        alive = np.isfinite(values)
        order = _order(names, alive, origin)
        groups = _groups(_letters(names))
        living = groups[order]
        lethal_neighbours = living @ (groups.T @ (~alive).astype(float))
        rates = living @ living.T  # 1 for each pair of neighbours; the diagonal plays no part
        rates.data *= mutation
        object.__setattr__(self, "mutation", mutation)
        super().__init__(
            rates=rates,
            growth=values[order] - mutation * lethal_neighbours,
            names=[names[i] for i in order],
        )

    def distances(self, sequence: str) -> NDArray[np.int_]:
        """For each site, the number of positions at which it differs from a sequence.

        Args:
            sequence: A string of the same length as the sites' own.
        """
        assert self.names is not None
        if not (isinstance(sequence, str) and sequence.isascii()) or (
            len(sequence) != len(self.names[0])
        ):
            raise InputError(
                f"expected a sequence like {self.names[0]!r:.40}, got {sequence!r:.40}"
            )
        return (_letters(self.names) != _letters([sequence])).sum(axis=1)

    def restricted(self, sites: ArrayLike) -> Genotypes:
        """The landscape of some of the sequences alone.

        Args:
            sites: Their names or numbers, in the order that they are to have.
        """
        part = object.__new__(Genotypes)
        vars(part).update(vars(super().restricted(sites)), mutation=self.mutation)
        return part

    def description(self) -> dict[str, Any]:
        """That of a network, with the mutation rate."""
        return super().description() | {"mutation": self.mutation}


def _checked(sequences: Iterable[str]) -> list[str]:
    if isinstance(sequences, str) or not isinstance(sequences, Iterable):
        raise InputError(f"sequences must be a list of strings, got {sequences!r:.60}")
    names = list(sequences)
    validate.integer("the number of sequences", len(names), 1, MAX_SITES)
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f"sequences must be strings, got {name!r:.40}; numbers have lost their leading "
                "zeros, so read the column as text (in pandas, with dtype=str)"
            )
        if not name or not name.isascii():
            raise InputError(f"a sequence must be of ASCII characters, got {name!r:.40}")
        if len(name) != len(names[0]):
            raise InputError(f"the sequences {names[0]!r:.40} and {name!r:.40} differ in length")
    if len(set(names)) < len(names):
        raise InputError(f"the sequence {Counter(names).most_common(1)[0][0]!r:.40} is repeated")
    return names


def _growth_rates(growth: Any, count: int) -> validate.Floats:
    validate.refuse_masked("growth", growth)
    given = np.asarray(growth, dtype=object)
    if given.shape != (count,):
        raise InputError(f"{count} sequences need {count} growth rates, got shape {given.shape}")
    lethal = given == -np.inf
    return np.where(lethal, -np.inf, validate.finite_array("growth", np.where(lethal, 0, given)))


def _order(names: list[str], alive: NDArray[np.bool_], origin: str | None) -> list[int]:
    order = sorted(np.flatnonzero(alive).tolist(), key=names.__getitem__)
    if not order:
        raise InputError("every sequence is lethal")
    if origin is not None:
        if not isinstance(origin, str):
            raise InputError(f"origin must be a sequence in quotes, got {origin!r:.40}")
        if origin not in names or not alive[first := names.index(origin)]:
            fault = "is lethal" if origin in names else "is not among the sequences with a fitness"
            raise InputError(f"origin {origin!r:.40} {fault}")
        order.remove(first)
        order.insert(0, first)
    return order


def _letters(names: Any) -> NDArray[np.uint8]:
    return np.frombuffer("".join(names).encode("ascii"), np.uint8).reshape(len(names), -1)


def _groups(letters: NDArray[np.uint8]) -> scipy.sparse.csr_array:
    """A column for each set of sequences that agree everywhere but at one position.

    Two sequences are in one such set if they share what stands before and after that position.
    """
    count = len(letters)
    letters = letters[:, (letters != letters[0]).any(axis=0)]
    if count == 1:
        return scipy.sparse.csr_array((1, 1))
    starts, ends = _SharedStarts(letters), _SharedStarts(letters[:, ::-1])
    members, sizes = [], []
    for before, after in enumerate(reversed(range(letters.shape[1]))):
        key = starts.classes(before) * count + ends.classes(after)
        order = np.argsort(key).astype(np.int32)
        size = np.diff(np.flatnonzero(np.diff(key[order], prepend=-1, append=-1)))
        members.append(order[np.repeat(size > 1, size)])
        sizes.append(size[size > 1])
    size = np.concatenate(sizes)
    if not size.size:
        raise InputError("no two of the sequences differ at just one position, so none can mutate")
    if (mutations := int(size @ (size - 1))) > MAX_MUTATIONS:
        raise InputError(
            f"{mutations:,} mutations join the sequences, and the limit is {MAX_MUTATIONS:,}"
        )
    pointers = np.append(0, np.cumsum(size)).astype(np.int32)
    entries = np.ones(pointers[-1]), np.concatenate(members), pointers
    return scipy.sparse.csc_array(entries, shape=(count, size.size)).tocsr()


class _SharedStarts:
    """In sorted order, sequences that begin alike stand together."""

    def __init__(self, letters: NDArray[np.uint8]) -> None:
        words = np.ascontiguousarray(letters).view(f"S{letters.shape[1]}").ravel()
        self.order = np.argsort(words)
        rows = letters[self.order]
        self.shared = (rows[1:] != rows[:-1]).argmax(axis=1)

    def classes(self, length: int) -> NDArray[np.int64]:
        """Numbers that are equal for the sequences whose first `length` letters are."""
        classes = np.zeros(self.order.size, np.int64)
        classes[self.order[1:]] = np.cumsum(self.shared < length)
        return classes
