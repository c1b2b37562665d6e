"""Rows of sums, means or spreads, which would pass for data when their label is not read."""

import re

from tunedpde.errors import InputError
from tunedpde.io.columns import plain
from tunedpde.io.sheet import Sheet

_SUM = "total[ei]?|totaux|totaal|sum|summ[ae]|somm[ae]|suma|(ins)?gesamt|итого|合计|合計"
_STATISTIC = (
    "mean|average|avg|median[ae]?|mittel|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|"
    "среднее|平均|stdev|stddev|stderr|standard(deviation|error|abweichung)|variance|summary|overall"
)
_AROUND = (
    "(grand|sub|overall|column|weighted|site|zwischen|gesamt)?({})s?"
    r"(value|général|general|ergebnis|s[de]|\d{{4}}|(of)?all\w*)?"
)
_SUMS = re.compile(_AROUND.format(_SUM))
_SUMMARIES = re.compile(_AROUND.format(f"{_SUM}|{_STATISTIC}"))
# These may be names too, as SD is South Dakota's, so they count only in the first or last row.
_PERHAPS = re.compile(
    "all(sites|stations)?|alle|m[eé]dia|sd|se|sem|std|var|cv|min|max|minimum|maximum|range|count|"
    "pooled|combined|[σς∑]"
)


def is_summary(label: str) -> bool:
    return bool(_SUMMARIES.fullmatch(plain(label)) or _PERHAPS.fullmatch(plain(label)))


def summary_error(sheet: Sheet, row: int, label: str) -> InputError:
    return sheet.error(
        row, f"the row {label!r:.40} seems to sum up the others; delete or rename it"
    )


def refuse_summary_rows(sheet: Sheet) -> None:
    """Stop at a row that one of the columns which are not read calls Total, Mean or the like."""
    first_read = min(map(sheet.place, sheet.places))
    for place in sheet.others():
        cells = sheet.cells[place]
        labels = {cell for cell in set(cells) if not cell[:1].isdigit() and is_summary(cell)}
        rest = [cell for cell in cells if cell not in labels]
        if not labels or not rest:  # a column may say of each row that it is a mean
            continue
        # Among words that recur, "average" is a grade like "good" and "poor".
        names = list(filter(None, rest))
        naming, leading = len(set(names)) == len(names), place < first_read
        for row, cell in enumerate(cells):
            if cell not in labels:
                continue
            outer = row in (0, len(cells) - 1) and cells.count(cell) == 1
            if _SUMMARIES.fullmatch(plain(cell)):
                sums = bool(_SUMS.fullmatch(plain(cell)))
                found = (leading and (naming or outer or sums)) or (outer and (naming or sums))
            else:
                found = leading and outer and naming
            if found:
                raise summary_error(sheet, row, cell)
