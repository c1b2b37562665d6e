"""Numbers as spreadsheets write them: with a decimal point or comma, and grouped thousands."""

import math
import re
from collections.abc import Iterable, Sequence

_PLAIN = str.maketrans("−–\u00a0\u202f\u2009’'", "--     ")
_PLAIN |= str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")
_LONGEST = 2000  # characters; a double, written out in full, has at most 1077
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:\d+(?:\{mark}\d*)?|(?!,)\{mark}\d+)(?:[eE][-+]?\d+)?"
        rf"|[-+]?[1-9]\d{{0,2}}(?:[ \{group}]\d{{3}})+(?:\{mark}\d*)?"
    )
    for mark, group in _OTHER.items()
}


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark with which it is a number."""
    if len(cell) > _LONGEST:
        return {}
    cell = cell.translate(_PLAIN).strip()
    return {
        mark: float(cell.replace(" ", "").replace(_OTHER[mark], "").replace(mark, "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def counts_rows(cells: Sequence[str], starts: Iterable[int] = (0, 1)) -> bool:
    """Whether the cells are the numbers of their rows, as R or pandas counts them."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


class Notation:
    """Reads the numbers of one file. What 1,234 or 1.234 means follows from its other cells."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        self._decimal: set[str] = set()
        self._grouping: set[str] = set()
        for cell in cells:
            if len(values := readings(cell)) == 1:
                (mark,) = values
                self._decimal.add(mark)
                self._grouping.update(set(cell) & {_OTHER[mark]})
        if not self._decimal:
            # Semicolons are what spreadsheets write where the comma is the decimal mark.
            self._decimal.add("," if separator == ";" else ".")

    def read(self, cell: str) -> float:
        """The value of a cell. A ValueError says what is wrong with it."""
        values = readings(cell)
        if not cell:
            raise ValueError("is missing")
        if not values or not all(map(math.isfinite, values.values())):
            raise ValueError(f"must be a finite number, got {cell!r:.40}")
        if len(set(values.values())) == 1:
            return values.popitem()[1]
        mark = "." if "." in cell else ","
        if self._decimal == {mark}:
            return values[mark]
        if self._decimal == {_OTHER[mark]} and mark in self._grouping:
            return values[_OTHER[mark]]
        raise ValueError(
            f"is ambiguous: {cell!r} could be {values[mark]:g} or {values[_OTHER[mark]]:g}; "
            "save the file with one decimal mark and no thousands separators"
        )
