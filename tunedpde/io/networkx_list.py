"""networkx's edge lists, whose lines end in a dictionary: 1 2 {'weight': 0.1}."""

import re
from dataclasses import replace

from tunedpde.io.cells import COMMENT, is_blank
from tunedpde.io.text import TextFile

# The dictionary is cut up as text, and never evaluated.
_QUOTED = r"""'[^']*+'|"[^"]*+\""""
_NESTED = r"[(\[{](?:[^()\[\]{}]|[(\[{][^()\[\]{}]*+[)\]}])*+[)\]}]"
_ITEM = re.compile(rf"""\s*+({_QUOTED})\s*+:\s*+((?:{_QUOTED}|{_NESTED}|[^,'"(\[{{])++)(?:,|$)""")
_EDGE = re.compile(r"([^{]+)([ ,;\t|])\{(\s*+(?:['\"].*)?)\}\s*+(?:#.*)?")
_NUMPY = re.compile(r"np\.\w+\((.*)\)")  # NumPy 2 shows 0.1 as np.float64(0.1)
_MAX_KEYS = 100


def as_table(file: TextFile) -> TextFile:
    """Such a list as a table, with a column for each key. Other files stay as they are."""
    content = (i for i, t in enumerate(file.lines) if not is_blank(t) and not COMMENT.match(t))
    first = next(content, None)
    if first is None or not _EDGE.fullmatch(file.lines[first][:10_000]):
        return file
    keys: dict[str, None] = {}
    rows = {}
    for i in (first, *content):
        ends, items = _edge(file, i)
        keys.update(dict.fromkeys(items))
        if len(keys) > _MAX_KEYS:
            raise file.error(i + 1, f"the edges have more than {_MAX_KEYS} kinds of attributes")
        rows[i] = ends, items
    lines = [_line(["source", "target", *keys]), *(t * bool(COMMENT.match(t)) for t in file.lines)]
    for i, (ends, items) in rows.items():
        lines[i + 1] = _line([*ends, *(items.get(key, "") for key in keys)])
    return replace(file, lines=lines, added=1)


def _edge(file: TextFile, i: int) -> tuple[list[str], dict[str, str]]:
    text = file.lines[i]
    if not (edge := _EDGE.fullmatch(text[:10_000])):
        raise file.error(i + 1, f"expected an edge such as 1 2 {{'weight': 0.1}}, got {text!r:.60}")
    nodes, separator, dictionary = edge.groups()
    # The nodes of a grid are pairs, such as (0, 1).
    ends = [end.strip() for end in re.findall(rf"(?:\([^()]*+\)|[^{separator}])++", nodes)]
    if len(ends) != 2:
        raise file.error(
            i + 1,
            f"{nodes!r:.60} is not two sites; if their names have spaces, "
            "write the list with delimiter=','",
        )
    items, place, dictionary = {}, 0, dictionary.strip()
    while place < len(dictionary):
        if not (item := _ITEM.match(dictionary, place)):
            raise file.error(i + 1, f"cannot read the attributes {dictionary[place:]!r:.60}")
        value = item[2].strip()
        items[item[1][1:-1]] = (plain[1] if (plain := _NUMPY.fullmatch(value)) else value).strip(
            "'"
        )
        place = item.end()
    return ends, items


def _line(cells: list[str]) -> str:
    return "\t".join('"' + cell.replace('"', '""') + '"' for cell in cells)
