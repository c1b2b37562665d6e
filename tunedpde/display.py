"""Results as short text and as HTML tables, and numbers with no more digits than are right."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any, NamedTuple

import numpy as np

END_ROWS = 5  # shown at each end of a long table
LONGEST_NAME, LONGEST_NOTE = 40, 200  # characters
FLOAT_DIGITS = 15  # that any float holds
MEAN_DIGITS = 12  # that survive the rounding in the sums of a long run
_WIDE = Context(prec=400)  # above the most digits that a result has
_GAP = "…"

Cells = Mapping[str, str]  # an empty text marks a missing value


class View(NamedTuple):
    """What a result shows: `facts` about the whole, and a table whose rows are made on demand."""

    facts: Cells
    rows: int
    row: Callable[[int], Cells]


def as_text(title: str, view: Callable[[], View]) -> str:
    """The title, the facts, and aligned columns."""
    title, facts, table = _contents(title, view)
    lines = [title, *_aligned(facts, str.ljust), *_aligned(table, str.rjust)]
    return "\n  ".join(lines)


def as_html(title: str, view: Callable[[], View]) -> str:
    """The same as tables, in the notebook's own style."""
    title, facts, table = _contents(title, view)
    # The classes keep Jupyter from reading dollar signs in a name as a formula.
    parts = [f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html.escape(title)}</strong>']
    if facts:
        rows = (_tags("th", [name]) + _tags("td", [text]) for name, text in facts)
        parts += ["<table>", *(f"<tr>{row}</tr>" for row in rows), "</table>"]
    if table:
        parts += [f"<table><thead><tr>{_tags('th', table[0])}</tr></thead><tbody>"]
        parts += [*(f"<tr>{_tags('td', row)}</tr>" for row in table[1:]), "</tbody></table>"]
    return "\n".join([*parts, "</div>"])


def given(value: Any) -> str:
    """A name, a count, or a number that was put in and so has no error."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value + 0.0:.{FLOAT_DIGITS}g}"
    return "" if value is None else _cut(str(value), LONGEST_NAME)


def rough(value: float | None, digits: int = 2) -> str:
    """A computed number whose error is not known."""
    return f"{value:.{digits}g}" if _finite(value) else given(value)


def bounded(value: Any, error: float) -> str:
    """A number within `error` of the truth. What is printed is right to one unit of its last digit.

    The printed error is rounded up, and includes the rounding of the number.

    >>> bounded(33.14864512, 3e-7), bounded(-2e-13, 1e-12)
    ('33.148645 ± 5e-7', '0 ± 2e-12')
    """
    if not _finite(value) or not _finite(error):
        return _without_error(value)
    number, bound = _decimal(value), Decimal(float(error))
    shown = _right_digits(number, bound, FLOAT_DIGITS if isinstance(value, float) else _WIDE.prec)
    bound = _WIDE.add(bound, _WIDE.subtract(shown, number).copy_abs())
    return f"{_written(shown)} ± {_written(_significant(bound, 1, ROUND_CEILING))}"


def relative(value: Any, error: float) -> str:
    """Like `bounded`, for a relative error."""
    return bounded(value, abs(float(value)) * float(error)) if _finite(value) else given(value)


def trimmed(value: float, error: float, digits: int) -> str:
    """At most so many digits of a number, and only those that the error leaves right."""
    if not _finite(value) or not _finite(error):
        return rough(value)
    return _written(_right_digits(_decimal(value), Decimal(float(error)), digits))


def measured(value: float | None, error: float | None) -> str:
    """A mean with its standard error. It ends at the first digit that the error touches.

    >>> measured(623.41, 5.23), measured(623.41, None)
    ('623 ± 5.2', '6.2e+02 ± ?')
    """
    if not _finite(value) or not _finite(error):
        return _without_error(value)
    if not error:
        return rough(value, MEAN_DIGITS)
    number, spread = _decimal(value), _significant(_decimal(error), 2)
    place = max(spread.adjusted(), number.adjusted() + 1 - MEAN_DIGITS)
    return f"{_written(_at_place(number, place))} ± {_written(spread)}"


def interval(value: float | None, low: float | None, high: float | None) -> str:
    """An estimate with its confidence interval, which is rounded outward; or a lower bound.

    >>> interval(112.3, 96.4, 131.7), interval(None, 96.4, None)
    ('110 (90 to 140)', '> 96')
    """
    if low is None:
        return ""
    if value is None or high is None:
        return f"> {_written(_significant(_decimal(low), 2, ROUND_FLOOR))}"
    place = _decimal(min(high - value, value - low)).adjusted()
    middle, left, right = (
        _written(_at_place(_decimal(number), place, way))
        for number, way in ((value, ROUND_HALF_EVEN), (low, ROUND_FLOOR), (high, ROUND_CEILING))
    )
    return f"{middle} ({left} to {right})"


def _contents(title: str, view: Callable[[], View]) -> tuple[str, list[list[str]], list[list[str]]]:
    """The title, the facts as pairs, and the table under its header. One row joins the facts."""
    try:
        facts, count, row = view()
        is_cut = count > 2 * END_ROWS + 1
        chosen = [*range(END_ROWS), *range(count - END_ROWS, count)] if is_cut else range(count)
        rows = [row(index) for index in chosen]
        if count == 1:
            facts = {**rows.pop(), **facts}
        else:
            title += f", {count:,} rows"
        names = list(dict.fromkeys(name for cells in rows for name in cells if cells[name]))
        names.sort(key=lambda name: name == "note")
        table = [names, *([cells.get(name) or "-" for name in names] for cells in rows)]
        if is_cut:
            table.insert(1 + END_ROWS, [_GAP] * len(names))
        pairs = [[name, text] for name, text in facts.items() if text]
        return title, _printable(pairs), _printable(table) if names else []
    except Exception as error:  # a debugger or a traceback must be able to show any object
        return f"{title} (cannot be shown: {type(error).__name__})", [], []


def _printable(lines: list[list[str]]) -> list[list[str]]:
    def escaped(text: str) -> str:
        return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)

    return [[escaped(_cut(text, LONGEST_NOTE)) for text in line] for line in lines]


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + _GAP


def _aligned(lines: list[list[str]], pad: Callable[[str, int], str]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(pad, line, widths)).rstrip() for line in lines]


def _tags(tag: str, texts: list[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _finite(value: Any) -> bool:
    return value is not None and bool(np.isfinite(float(value)))


def _without_error(value: Any) -> str:
    return f"{rough(float(value))} ± ?" if _finite(value) else given(value)


def _decimal(value: Any) -> Decimal:
    if not hasattr(value, "_mpf_"):
        return Decimal(float(value))
    sign, mantissa, exponent, _ = map(int, value._mpf_)  # mpmath would print 15 digits
    return _WIDE.multiply((-1) ** sign * mantissa, _WIDE.power(2, exponent))


def _right_digits(number: Decimal, bound: Decimal, most: int) -> Decimal:
    """Rounded at the first place of which the bound is at most half a unit."""
    place = number.adjusted() + 1 - most
    if bound:
        place = max(place, _WIDE.multiply(2, bound).adjusted() + 1)
    return _at_place(number, place)


def _at_place(number: Decimal, place: int, way: str = ROUND_HALF_EVEN) -> Decimal:
    return number.quantize(_WIDE.scaleb(1, place), way, _WIDE)


def _significant(number: Decimal, digits: int, way: str = ROUND_HALF_EVEN) -> Decimal:
    return Context(digits, way).plus(number)


def _written(number: Decimal) -> str:
    """Zeros that are right stay. A number that ends above the tens gets an exponent."""
    if not number:
        return "0"
    is_plain = number.adjusted() >= -4 and int(number.as_tuple().exponent) <= 1
    return format(number, "f" if is_plain else "e")
