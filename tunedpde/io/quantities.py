"""A column of positions or rates, unless the file hints that its numbers mean something else."""

import re
from collections import Counter

from tunedpde.io.cells import COMMENT, split
from tunedpde.io.columns import NOTES, Column, plain
from tunedpde.io.numbers import is_number
from tunedpde.io.sheet import Sheet
from tunedpde.validate import Floats

# What a heading may say, in brackets or by a sign, that is no unit.
_OTHER_QUANTITY = re.compile(
    r"(?i)(?<![^\W\d_])(s\.?[de]\.?m?|std?\.? ?(dev|err)\w*|std|err(ors?)?|deviation|uncertainty|"
    r"sigma|var|variance|cv|ci|lower|upper|log|ln|logit|logarithm\w*|sqrt|squared|exp|inverse|"
    r"lambda|λ|doubling|z.?scores?|ranks?|p.?value)(?![^\W\d_])|±|\+/?-|^[-−]\w"
)
# A position may be in any unit, but a rate of 5 % is 0.05. R turns "(%)" into dots.
_SCALED = re.compile(
    r"(?i)[%‰]|per ?(cent|mille?)|\bpct\b|\.{4}$|[×*x] ?10|\b10 ?(\^|\*\*|[-−⁻])|\b1e[-+]?\d"
)
_WHOLE = re.compile(r"[-+−]?\d+")
_WHOLE_OR_GROUPED = re.compile(r"[-+−]?(\d+|[1-9]\d{0,2}[.,]\d{3})")


def read_quantity(sheet: Sheet, column: Column) -> Floats:
    """The finite numbers of a column."""
    _refuse_other_quantity(sheet, column)
    values = sheet.numbers(column)
    _refuse_thousands(sheet, column, values)
    if sheet.separator == ",":
        _refuse_decimal_comma(sheet, column)
    return values


def _refuse_other_quantity(sheet: Sheet, column: Column) -> None:
    """The heading, or the row of units under it, may say "SE", "log10" or "%"."""
    place = sheet.place(column)
    heading = sheet.headings[place]
    if column.numbered or str(column.given).split() == heading.split():
        return
    between = sheet.file.lines[sheet.start : sheet.lines[0] - 1]
    units = [split(text, sheet.separator) for text in between if not COMMENT.match(text)]
    for text in (heading, *(cells[place] for cells in units if place < len(cells))):
        if _OTHER_QUANTITY.search(text) or (column.name != "x" and _SCALED.search(text)):
            raise sheet.header_error(
                f"{text!r:.40} may not be {column.name} itself; convert the column or name "
                f"another, or take its numbers as they stand with {sheet.remedy(column, place)}"
            )


def _refuse_thousands(sheet: Sheet, column: Column, values: Floats) -> None:
    """Whatever writes 750 without decimals would write 1.25, and not 1.250."""
    cells = sheet.cells[sheet.place(column)]
    if not all(map(_WHOLE_OR_GROUPED.fullmatch, cells)):
        return
    padded = [i for i, c in enumerate(cells) if c[-1] == "0" and not _WHOLE.fullmatch(c)]
    hundreds = (_WHOLE.fullmatch(c) and abs(v) >= 100 for c, v in zip(cells, values, strict=True))
    if padded and abs(value := values[padded[0]]) < 1000 and any(hundreds):
        raise sheet.error(
            padded[0],
            f"{column.name} is ambiguous: {cells[padded[0]]!r} could be {value:g} or "
            f"{1000 * value:g}; write one of these, and no thousands separators",
        )


def _refuse_decimal_comma(sheet: Sheet, column: Column) -> None:
    """Between commas, 0,6 is two cells. That shows where it pushes a number into the notes."""
    place = sheet.place(column)
    beyond = max(choices[-1] for choices in sheet.places.values()) + 1
    if beyond >= len(sheet.cells) or place + 1 == len(sheet.cells):
        return
    whole, decimals, pushed = (sheet.cells[i] for i in (place, place + 1, beyond))
    rows = [i for i, cell in enumerate(decimals) if cell.isdecimal() and _WHOLE.fullmatch(whole[i])]
    if place + 2 == beyond and any(c.numeric and p == [place + 1] for c, p in sheet.places.items()):
        rows = [row for row in rows if not pushed[row].isdecimal()]  # the next column names these
    if not (rows := [row for row in rows if is_number(pushed[row])]):
        return
    words = [cell for cell in pushed if not is_number(cell)]
    notes = 2 * len(words) >= len(pushed) and (
        NOTES.fullmatch(plain(sheet.headings[beyond]))
        or any(plain(cell) not in ("", "na", "nan", "nd") for cell in words)
    )
    texts = [sheet.file.lines[line - 1] for line in sheet.lines]
    usual = max(Counter(text.count(",") for text in texts).most_common(1)[0][0], beyond)
    for row in rows:
        if notes or (texts[row].endswith(",") and len(split(texts[row], ",")) > usual + 1):
            cell = whole[row]
            raise sheet.error(
                row,
                f"{column.name} may have a decimal comma; write {cell}.{decimals[row]:.20} if so, "
                f"and {cell}.0 if {decimals[row]:.20} belongs to the next column",
            )
