"""Sites joined by migration or mutation."""

from __future__ import annotations

import bisect
import copy
import difflib
import zlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.conversion import graph_parts, table_parts
from tunedpde.model.growth import DIGEST_SHOWN, fingerprint
from tunedpde.results import Frozen
from tunedpde.validate import Floats

MAX_SITES = 4_000_000
_SITES_SHOWN = 4  # whose matrix still fits a line or two
_NAMES_COMPARED = 5000  # with an unknown one, which takes a tenth of a second


class _SharedMatrix:
    """Hands out a new matrix on the same read-only arrays, since `setdiag` would swap them."""

    def __get__(self, network: Any, owner: Any = None) -> scipy.sparse.csr_array:
        if network is None:
            raise AttributeError("rates")  # tells the dataclass that there is no default
        return copy.copy(vars(network)["rates"])

    def __set__(self, network: Any, rates: scipy.sparse.csr_array) -> None:
        vars(network)["rates"] = rates


@dataclass(frozen=True, eq=False, init=False)
class Network(Frozen):
    """Sites with growth rates, joined by migration or mutation.

    Edges may run one way, and sites may lie apart from the rest. Site 0 is the one whose values a
    result reports as u0 and c0. Where pandas or xarray objects carry the same labels, they are
    matched to the rows of `rates`.

    Args:
        rates: A square matrix, dense or sparse: `rates[i, j]` is the rate per generation at which
            one individual moves from i to j. Entries that a sparse matrix repeats add up. The
            diagonal plays no part; it may be negative only where it makes its row sum to zero.
        growth: The growth rate of each site, per generation.
        names: A different name for each site, in the order of the rows. Default: their numbers.

    Examples:
        >>> pair = tunedpde.Network(rates=[[0, 0.1], [0.1, 0]], growth=[0.5, 0.5])
        >>> round(tunedpde.steady_state(tunedpde.Model(network=pair, death=0.3)).population, 8)
        10.0
    """

    growth: Floats
    names: tuple[str, ...] | None
    rates: _SharedMatrix = _SharedMatrix()

    def __init__(
        self, *, rates: Any, growth: ArrayLike, names: Sequence[str] | None = None
    ) -> None:
        values = validate.finite_array("growth", growth)
        matrix = _square_matrix(rates)
        sites = matrix.shape[0]
        if values.shape != (sites,):
            raise InputError(f"{sites} sites need {sites} growth rates, got shape {values.shape}")
        validate.finite("growth", np.abs(values).max())
        growth = validate.in_order(values, validate.labels(growth), validate.labels(rates))
        names = None if names is None else tuple(map(str, names))
        if names is not None and not len(names) == len(set(names)) == sites:
            raise InputError(f"{sites} sites need {sites} different names")
        object.__setattr__(self, "growth", growth)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "rates", self._off_diagonal(matrix))
        self.__post_init__()

    @staticmethod
    def from_networkx(
        graph: Any,
        *,
        growth: str | Mapping[Any, float] = "growth",
        rate: str | float | None = None,
        origin: Hashable = None,
    ) -> Network:
        """A network from a networkx graph. The sites are its nodes, in their order, named as text.

        Args:
            graph: The edges of an undirected graph run both ways. Parallel edges add up.
            growth: The nodes' attribute that holds the growth rate per generation, or a dict of
                them by node. Default: "growth".
            rate: The edges' attribute that holds the rate per generation, or one rate for all.
                Default: the attribute "rate" or "weight"; 1 if the edges have no attributes.
            origin: The node that becomes site 0. Default: the first.

        Examples:
            >>> import networkx
            >>> growth = {"a": 0.5, "b": 0, "c": 0}
            >>> tunedpde.Network.from_networkx(networkx.path_graph("abc"), growth=growth).names
            ('a', 'b', 'c')
        """
        return Network(**graph_parts(graph, growth, rate, origin))

    @staticmethod
    def from_tables(
        edges: Any,
        sites: Any,
        *,
        directed: bool = True,
        origin: Hashable = None,
        columns: Mapping[str, Any] | None = None,
    ) -> Network:
        """A network from two pandas tables, or dicts of columns. The sites keep their order.

        Args:
            edges: The columns source, target and rate (or weight), per generation. With only the
                first two, each rate is 1.
            sites: The columns site (or else the index) and growth, per generation; or a Series or a
                dict of growth rates by site.
            directed: Whether an edge runs one way only. Default: True.
            origin: The site that becomes site 0. Default: the first.
            columns: Other headings for any of the five columns. False for "rate" says that no
                column holds it. Default: none.

        Examples:
            >>> ferries = {"source": ["Mull"], "target": ["Iona"], "rate": [0.1]}
            >>> growth = {"Mull": 0.6, "Iona": 0}
            >>> tunedpde.Network.from_tables(ferries, growth, directed=False).names
            ('Mull', 'Iona')
        """
        return Network(**table_parts(edges, sites, directed, origin, columns))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return self.names == other.names and all(map(np.array_equal, self._arrays, other._arrays))

    def __repr__(self) -> str:
        """The call that makes a small network; of a large one, digests that tell it apart."""
        if self.sites <= _SITES_SHOWN:
            names = "" if self.names is None else f", names={self.names}"
            rates = self.rates.toarray().tolist()
            return f"Network(rates={rates}, growth={self.growth.tolist()}{names})"
        names = ""
        if self.names is not None:
            checksum = zlib.crc32(ascii(self.names).encode())
            names = f", names {self.names[0]!r:.40} … with crc32 {checksum:08x}"
        digest = fingerprint(*self._arrays)[:DIGEST_SHOWN]
        return f"<Network of {self.sites} sites and {self.rates.nnz} edges, sha256 {digest}{names}>"

    def __hash__(self) -> int:
        return hash((self.sites, self.rates.nnz, self.growth.sum(), self.rates.data.sum()))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.rates.indptr, self.rates.indices, self.rates.data, self.growth

    @property
    def sites(self) -> int:
        """The number of sites."""
        return self.growth.size

    def name(self, site: int) -> str:
        """The name of a site, or its number as text.

        Args:
            site: The number of the site, counted from 0.
        """
        return str(site) if self.names is None else self.names[site]

    def site(self, key: str | int) -> int:
        """The number of a site. Text is always a name, and an integer always a number.

        Args:
            key: The name of the site, or its number, counted from 0.

        Examples:
            >>> pair = tunedpde.Network(rates=[[0, 1], [1, 0]], growth=[1, 0], names=["1", "0"])
            >>> pair.site("1"), pair.site(1)
            (0, 1)
        """
        key = validate.scalar(key)
        if isinstance(key, str):
            if (number := self._numbers.get(key)) is None:
                raise InputError(f"no site is named {str(key)!r:.60}; {self._nearest(key)}")
            return number
        if np.ndim(key) != 0:
            raise InputError(f"one site is needed, by its name or number; got {key!r:.60}")
        return int(self._checked(key))

    def site_numbers(self, keys: ArrayLike) -> NDArray[np.intp]:
        """The numbers of several sites, in the shape of `keys`.

        Args:
            keys: Names and numbers of sites, as `site` takes them.

        Examples:
            >>> pair = tunedpde.Network(rates=[[0, 1], [1, 0]], growth=[1, 0], names=["a", "b"])
            >>> pair.site_numbers(["b", 0]).tolist()
            [1, 0]
        """
        validate.refuse_masked("sites", keys)
        # Left to itself, NumPy would turn the numbers in a list with names into text.
        given = np.asarray(keys, dtype=None if hasattr(keys, "__array__") else object)
        if given.dtype.kind in "iuf":
            return self._checked(given)
        if set(map(type, given.flat)) <= {int, float}:
            return self._checked(given.tolist())
        return np.array([self.site(key) for key in given.flat], np.intp).reshape(given.shape)

    def part(self, site: str | int) -> Network:
        """The network of a site and of all that its descendants can reach.

        It chooses among parts that could each hold the population. The sites keep their names and
        their order, and are numbered anew.

        Args:
            site: The name of the site, or its number.

        Examples:
            >>> forks = tunedpde.Network(rates=[[0, 1, 1], [0, 0, 0], [0, 0, 0]], growth=[0, 1, 1])
            >>> forks.part(2).names
            ('2',)
        """
        search = scipy.sparse.csgraph.breadth_first_order
        sites = np.sort(search(self.rates, self.site(site), return_predecessors=False))
        return self if sites.size == self.sites else self.restricted(sites)

    def restricted(self, sites: ArrayLike) -> Network:
        """The network of some sites alone, without the edges that lead to others.

        Args:
            sites: Their names or numbers, in the order that they are to have.
        """
        kept = self.site_numbers(sites).ravel()
        names = [self.name(i) for i in kept.tolist()]
        return Network(rates=self.rates[kept][:, kept], growth=self.growth[kept], names=names)

    def _checked(self, numbers: Any) -> NDArray[np.intp]:
        if np.asarray(numbers).dtype.kind in "iuf":
            values = validate.finite_array("sites", numbers)
            wrong = (values != np.round(values)) | (values < 0) | (values >= self.sites)
            if not wrong.any():
                return values.astype(np.intp)
            numbers = np.asarray(numbers)[wrong][0]
        shown = numbers.item() if isinstance(numbers, np.generic) else numbers
        raise InputError(
            f"sites must be whole numbers from 0 to {self.sites - 1}, or names as text; "
            f"got {shown!r:.60}"
        )

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {self.name(i): i for i in range(self.sites)}

    def _nearest(self, name: str) -> str:
        names = sorted(self._numbers, key=str.casefold)
        place = bisect.bisect(names, name.casefold(), key=str.casefold)
        near = names[max(place - _NAMES_COMPARED, 0) : place + _NAMES_COMPARED]
        folded = {each.casefold(): each for each in near}
        found = difflib.get_close_matches(name.casefold()[:200], folded, n=3, cutoff=0)
        return "the nearest names are " + ", ".join(f"{folded[each]!r:.60}" for each in found)

    def description(self) -> dict[str, Any]:
        """The numbers of sites and edges, and a digest of the rates and the growth."""
        digest = fingerprint(*self._arrays)
        return {"sites": self.sites, "edges": int(self.rates.nnz), "sha256": digest}

    def _off_diagonal(self, rates: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
        rows = np.arange(rates.shape[0], dtype=np.int32).repeat(np.diff(rates.indptr))
        diagonal = rows == rates.indices
        if (negative := rates.data < 0).any():
            balanced = np.abs(rates.sum(axis=1)) <= 1e-6 * abs(rates).sum(axis=1)
            if (bad := np.flatnonzero(negative & ~(diagonal & balanced[rows]))).size:
                i = bad[0]
                raise InputError(
                    f"rates must not be negative, got {rates.data[i]:g} from site "
                    f"{self.name(rows[i])} to site {self.name(rates.indices[i])}"
                    + (" (rows, not columns, must sum to zero)" if diagonal[i] else "")
                )
        rates.data[diagonal] = 0
        rates.eliminate_zeros()
        # The graph routines of SciPy 1.14 need 32-bit indices.
        pattern = (index.astype(np.int32, copy=False) for index in (rates.indices, rates.indptr))
        return scipy.sparse.csr_array((rates.data, *pattern), shape=rates.shape)


def _square_matrix(rates: Any) -> scipy.sparse.csr_array:
    """A copy, with repeated entries added up."""
    if not scipy.sparse.issparse(rates):
        given, rates = rates, validate.finite_array("rates", rates)
        if rates.ndim == 2:
            rates = validate.in_order(rates, validate.labels(given, 1), validate.labels(given))
    if rates.ndim != 2 or rates.shape[0] != rates.shape[1]:
        raise InputError(f"the matrix of rates must be square, got shape {rates.shape}")
    validate.integer("the number of sites", rates.shape[0], 1, MAX_SITES)
    by_rows = getattr(rates, "format", None) == "csr"
    matrix = (scipy.sparse.csr_array if by_rows else scipy.sparse.coo_array)(rates, copy=True)
    if matrix.dtype != bool:  # an edge that is True twice is still one edge
        matrix.data = validate.finite_array("rates", matrix.data)
    matrix = matrix.tocsr()
    matrix.sum_duplicates()
    matrix = matrix.astype(float, copy=False)
    validate.finite("rates", np.abs(matrix.data).max(initial=0))
    return matrix
