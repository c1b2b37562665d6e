"""A list of edges: their ends, their rates, and whether they run both ways."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tunedpde.io.cells import COMMENT, SEPARATORS, is_blank, split
from tunedpde.io.columns import Column, is_unnamed, listed, plain, remedy
from tunedpde.io.networkx_list import as_table
from tunedpde.io.numbers import is_number
from tunedpde.io.quantities import read_quantity
from tunedpde.io.sheet import Sheet, read_sheet
from tunedpde.io.site_list import SiteList, label
from tunedpde.io.summary_rows import is_summary, summary_error
from tunedpde.io.text import TextFile
from tunedpde.validate import Floats

MAX_EDGES = 50_000_000  # as many as the limit on a file's size leaves room for
SOURCE = Column(
    "source",
    ("from src", "i", "origin donor u node1 fromnode fromnodeid fromsite sourceid"),
    numeric=False,
)
TARGET = Column(
    "target",
    ("to dst destination", "j", "dest recipient v node2 tonode tonodeid tosite targetid"),
    numeric=False,
)
RATE = Column("rate", ("weight migrationrate mutationrate", "w"), optional=True)

_LABELS = re.compile(r"(edge|link|row)?(id|key|label|name|no|nr|number|index)|edge|link|x\d?|")
_RATES_BACK = re.compile(r".*(back|reverse|return|opposite).*|(rate|weight|m)(ji|ba|21|rev)")
_RATES = re.compile(r"strength|intensity|flow|flux|migration|dispersal|probability")
# Headings over yes and no, by the answer that takes an edge away or turns it round.
_SWITCHES = {
    False: re.compile(
        r"(is|has)?(active|connect\w*|link(ed)?|edge|adjacent|open|enabled?|exists?|presen(t|ce)|"
        r"included?|used?|valid|keep|passable)"
    ),
    True: re.compile(
        r"(is)?(inactive|closed|blocked|barrier|disabled?|excluded?|removed?|deleted?|ignored?|"
        r"back\w*|reversed?|reversible|return)"
    ),
}
_YES = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "ja", "vrai", "oui"), True)
_YES |= dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "nein", "faux", "non"), False)
# Whether a word means that an edge runs both ways.
_WAYS = dict.fromkeys(("undirected", "mutual", "bidirectional", "twoway", "bothways"), True)
_WAYS |= dict.fromkeys(("reciprocal", "bothdirections"), True)
_WAYS |= dict.fromkeys(("directed", "oneway", "unidirectional"), False)
_ARROWS = {"<->": True, "↔": True, "->": False, "→": False}
_DIRECTIONS = _WAYS | _ARROWS | {"both": True, "forward": False, "forwards": False}
# A cell that says, perhaps misspelt or in Gephi's translations, that an edge is not as it stands.
_HINT = re.compile(
    r"(?im)^(un.?dire?\w*|mutual|bi.?directional|two.?way|both.?ways|symmetric|<->?|[↔←]"
    r"|both.?directions|ungerichtet|non? (orient|dirig)\w*)$"
)
_BOTH, _ONE_WAY = (
    re.compile(r"(?im)^both$"),
    re.compile(r"(?im)^(one.?way|directed|forwards?|->|→)$"),
)
_AGAINST = ("reverse", "reversed", "back", "backward", "backwards", "0", "1", "2")
_SAYS_UNDIRECTED = re.compile(r"(?i)(?<!not )\bundirected\b|^% sym ")  # as SNAP and KONECT do
_OTHER_FORMATS = {
    r"<(\?xml|graphml|gexf)": "GraphML or GEXF",
    r"(?i)\*(vertices|network)\b": "Pajek's format",
    r"(graph\s*\[|Creator \")": "GML",
    r"(strict )?(di)?graph\b.*\{": "DOT",
    r"[{\[]\s*([\"{\[]|$)": "JSON",
    r"# GMT \w{3} \w{3} ": "networkx's adjacency list",
}


@dataclass(frozen=True)
class Edges:
    """One edge for each row of a sheet, between sites that are counted from 0."""

    sheet: Sheet
    source: np.ndarray
    target: np.ndarray
    rate: Floats
    both_ways: np.ndarray


def read_edge_list(
    file: TextFile, columns: Sequence[Column], sites: SiteList, directed: bool
) -> tuple[list[str], Edges]:
    """The names of the sites, and the edges. `columns` are the source, the target and the rate."""
    _refuse_other_formats(file)
    sheet = read_sheet(as_table(file), columns, MAX_EDGES, lambda sheet: not directed)
    ends = [sheet.text(column) for column in columns[:2]]
    rate = _rates(sheet, columns[2])
    labels = {cell: label(cell) for cell in {*ends[0], *ends[1]}}
    names = sites.for_edges(set(labels.values()))
    linked = set(labels.values())
    for row, name in enumerate(names):
        if name not in linked and is_summary(name):
            raise summary_error(sites.sheet, row, name)
    index = {name: i for i, name in enumerate(names)}
    known = {cell: index.get(name, -1) for cell, name in labels.items()}
    source, target = (np.array([known[cell] for cell in cells]) for cells in ends)
    if (unknown := np.flatnonzero((source < 0) | (target < 0))).size:
        row = unknown[0]
        name = labels[ends[int(source[row] >= 0)][row]]
        hint = f"; if this is a header, give {remedy({'source': ends[0][0], 'target': ends[1][0]})}"
        header = row == 0 and max(source[0], target[0]) < 0 and not any(sheet.headings)
        raise sheet.error(
            row,
            f"site {name!r:.40} has no growth rate in {sites.sheet.file.path}"
            + hint * bool(header and not is_number(name)),
        )
    _refuse_edge_as_header(sheet, columns, index)
    if columns[2].given is None:
        _refuse_switches(sheet, columns[2])
        _refuse_more_targets(sheet, columns[2], index)
    both_ways = _both_ways(sheet) | (not directed)
    if not both_ways.any() and (line := _says_undirected(sheet)):
        pairs = source * len(names) + target
        if not np.isin(target * len(names) + source, pairs).all():
            raise file.error(
                line, "this says that the edges are undirected; set directed to false, or delete it"
            )
    return names, Edges(sheet, source, target, rate, both_ways)


def _refuse_other_formats(file: TextFile) -> None:
    for line, text in enumerate(file.lines[:3], 1):
        for pattern, name in _OTHER_FORMATS.items():
            if re.match(pattern, text[:200].lstrip()):
                raise file.error(
                    line, f"this is {name}; write a list of edges, with source, target and rate"
                )
    for separator in SEPARATORS:
        header = split(file.lines[0][:100_000], separator)[1:]
        rows = (split(text[:1000], separator)[:1] for text in file.lines[1 : len(header) + 2])
        if len(header) > 2 and header == [cell for row in rows for cell in row if cell]:
            raise file.error(
                1,
                "this is a square matrix, which does not say whether rows or columns are the "
                "sources; write a list of edges, or a Matrix Market file",
            )


def _rates(sheet: Sheet, rate: Column) -> Floats:
    """The column of rates; or 1 for each edge, if no other column could hold them."""
    spare = [
        place
        for place in sheet.others()
        if not _is_mark(sheet, place)
        and (
            _RATES.fullmatch(plain(sheet.headings[place]))
            or any(re.match(r"[-+−]?[.,]?\d", cell) for cell in sheet.cells[place])
        )
    ]
    if rate in sheet.places:
        one_way = "stream" in sheet.headings[sheet.place(rate)].casefold()  # "rate (upstream)"
        words = {place: plain(sheet.headings[place]) for place in spare}
        back = [
            p for p, w in words.items() if _RATES_BACK.fullmatch(w) or (one_way and "stream" in w)
        ]
        if back and rate.given is None:
            raise sheet.header_error(
                f"{sheet.title(back[0])} may hold the rates from target to source; give those rows "
                f"of their own, or leave it out with {sheet.remedy(rate, sheet.place(rate))}"
            )
        values = read_quantity(sheet, rate)
        # Gephi adds the column Weight, full of ones, to edges that have none.
        if not {"Type", "Weight"} <= {*sheet.headings} or (values != 1).any():
            return values
    spare = [place for place in spare if not _labels_rows(sheet, place)]
    if spare and rate.given is None:
        raise sheet.header_error(
            f"{listed([*map(sheet.title, spare)], 'or')} may hold the rates; if so, give "
            f"{sheet.remedy(rate, spare[0])}, and if all rates are 1, {remedy({'rate': False})}"
        )
    return np.ones(len(sheet.lines))


def _labels_rows(sheet: Sheet, place: int) -> bool:
    heading, cells = sheet.headings[place], sheet.cells[place]
    if any(is_number(cell) and not cell.isdecimal() for cell in cells):
        return False
    if is_unnamed(heading) or plain(heading) in ("x", "x1", "number"):
        return place < min(places[0] for places in sheet.places.values())
    return bool(_LABELS.fullmatch(plain(heading)))


def _as_they_stand(sheet: Sheet, rate: Column) -> str:
    """To name the column of rates, or to say that there is none, leaves the others unread."""
    if rate in sheet.places:
        return sheet.remedy(rate, sheet.place(rate))
    return remedy({"rate": False})


def _refuse_switches(sheet: Sheet, rate: Column) -> None:
    """A column of yes and no may say which of the rows are edges, as a melted matrix does."""
    for place in sheet.others():
        heading, cells = plain(sheet.headings[place]), sheet.cells[place]
        if _is_mark(sheet, place) or len(distinct := set(cells) - {""}) > len(_YES):
            continue
        answers = {cell: _YES.get(_word(cell)) for cell in distinct}
        if None in answers.values():
            continue
        odd = [answer for answer, headings in _SWITCHES.items() if headings.fullmatch(heading)]
        if not odd and rate not in sheet.places and not _labels_rows(sheet, place):
            odd = [False] * (True in answers.values())
        if rows := [cells.index(cell) for cell, answer in answers.items() if answer in odd]:
            raise sheet.error(
                min(rows),
                f"{sheet.title(place)} says {cells[min(rows)]!r}, so this may be no edge as it "
                "stands; delete or mend such rows, or take every row as it is with "
                + _as_they_stand(sheet, rate),
            )


def _refuse_more_targets(sheet: Sheet, rate: Column, sites: dict[str, int]) -> None:
    """Rows without rates may list several neighbours of a site."""
    for place in sheet.others() if rate not in sheet.places else ():
        cells = set(sheet.cells[place]) - {""}
        ends = [sheet.cells[sheet.place(column)] for column in sheet.places]
        if sheet.cells[place] not in ends and all(
            label(c) in sites and not is_number(c) for c in cells
        ):
            raise sheet.header_error(
                f"{sheet.title(place)} holds sites too; give each edge a row of its own, or leave "
                f"it out with {_as_they_stand(sheet, rate)}"
            )


def _refuse_edge_as_header(sheet: Sheet, columns: Sequence[Column], sites: dict[str, int]) -> None:
    headings = [sheet.headings[sheet.place(column)] for column in columns[:2]]
    if len(sheet.places) == 2 and columns[0].given is None and all(h in sites for h in headings):
        raise sheet.header_error(
            f"{listed([*map(repr, headings)])} may be a header, or the sites of an edge; "
            "put the header source, target in its place or above it"
        )


def _word(cell: str) -> str:
    return plain(label(cell)) or cell


def _vocabulary(heading: str) -> dict[str, bool] | None:
    """What the cells mean under a heading such as "directed" or "two-way"."""
    ways = (_WAYS | {"symmetric": True, "both": True}).get(plain(heading).removeprefix("is"))
    return None if ways is None else _WAYS | {word: yes == ways for word, yes in _YES.items()}


def _is_mark(sheet: Sheet, place: int) -> bool:
    return _vocabulary(sheet.headings[place]) is not None


def _both_ways(sheet: Sheet) -> np.ndarray:
    """For each edge, whether a column such as Gephi's Type marks it as running both ways."""
    marks: dict[int, np.ndarray] = {}
    for place in sheet.others():
        heading, cells = plain(sheet.headings[place]), sheet.cells[place]
        text = "\n".join(cells)
        hinted = bool(_HINT.search(text) or (_BOTH.search(text) and _ONE_WAY.search(text)))
        if not (hinted or heading == "direction" or _is_mark(sheet, place)):
            continue
        words = {cell: _word(cell) for cell in set(cells)}
        meaning = _vocabulary(heading) or _DIRECTIONS
        said = {*words.values()}
        against = heading == "direction" and said.intersection(_AGAINST)
        if not (hinted or _is_mark(sheet, place) or against or any(map(meaning.get, said))):
            continue  # such as the directions upstream and downstream
        if unknown := [cell for cell, word in words.items() if cell and word not in meaning]:
            row = min(map(cells.index, unknown[:100]))
            raise sheet.error(
                row,
                f"{sheet.title(place)} says {cells[row]!r:.40}; write directed or undirected, "
                "with the source first, or delete the column if it means something else",
            )
        marks[place] = np.array([meaning.get(words[cell], False) for cell in cells])
    first = next(iter(marks.values()), np.zeros(len(sheet.lines), bool))
    if any((mark != first).any() for mark in marks.values()):
        titles = listed([*map(sheet.title, marks)])
        raise sheet.header_error(f"{titles} disagree on which edges run both ways; delete one")
    return first


def _says_undirected(sheet: Sheet) -> int | None:
    """The line of a title or a comment above the edges that calls them undirected."""
    for line, text in enumerate(sheet.file.lines[: sheet.lines[0] - 1], 1):
        header = line == sheet.start and any(sheet.headings) and not COMMENT.match(text)
        if not header and not is_blank(text) and _SAYS_UNDIRECTED.search(text):
            return line
    return None
