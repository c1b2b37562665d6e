"""The sequences of a table of genotypes: which columns hold them, and whether they are whole."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from tunedpde.io.columns import Column, listed, plain
from tunedpde.io.numbers import counts_rows
from tunedpde.io.sheet import Sheet
from tunedpde.io.site_list import label
from tunedpde.io.summary_rows import is_summary, summary_error

SEQUENCE = Column(
    "sequence",
    ("sequences seq genotype genotypes", "variant variants haplotype mutatedsequence", "binary"),
    numeric=False,
    optional=True,
)

_GUARDED = re.compile(r"""=?["'](.*?)["']?""")  # against a spreadsheet: '0011 or ="0011"
_SPELLED = re.compile(r"""[(\[]?['"]?\S['"]?((, ?| )['"]?[^\s,]['"]?)+[)\]]?""")  # (0, 1, 1)
_AS_NUMBER = re.compile(r"\d([.,]\d+)?[eE]\+\d+|\d+[.,]0+|\d{1,3}([., ]\d{3})+")
_CHANGES = re.compile(r"((p\.)?[A-Za-z]{1,3}\d+([A-Za-z]{1,3}|[*=])([-:;,+/_ ]+|$))+")  # M182T
_WILD_TYPE = ("wt", "wildtype", "")
_MARKS = ".-_=*?·"
_DITTO = _MARKS + "x"
_NO_SEQUENCE = {"na", "nan", "n/a", "none", "null"}
_LABELS = {*_WILD_TYPE, "ref", "anc", "par", "wild", "parent", "reference", *_NO_SEQUENCE}
_NUMBERED = re.compile(r"(\D*)(\d+)")
_KEEP_AS_TEXT = "import the column as text and save the table again"
_OUTER_ROWS = 5  # at either end of a table, where a mean or a total would stand


def read_sequences(sheet: Sheet, column: Column, loci: Sequence[str] | None) -> list[str]:
    """The sequence of each row. All have one length."""
    if loci is not None:
        return _joined(sheet, [_locus(sheet, heading) for heading in loci])
    if column in sheet.places:
        return _whole(sheet, sheet.place(column))
    others = [i for i in sheet.others() if not counts_rows(sheet.cells[i]) or _is_locus(sheet, i)]
    if family := _numbered_loci(sheet, others):
        return _joined(sheet, family)
    if len(others) == 1 and column.given is None:
        return _whole(sheet, others[0])
    if not others:
        raise sheet.header_error("the table needs a column of sequences beside the fitness")
    letters = [sheet.headings[i] for i in others if _is_locus(sheet, i)]
    remedy = sheet.remedy(column, others[0])
    if len(letters) > 1:
        remedy = f"loci = {json.dumps(letters, ensure_ascii=False):.300}"
    raise sheet.header_error(
        f"none of {listed([sheet.title(i) for i in others])} is known to hold the sequences; "
        f"say which do, as in {remedy}"
    )


def _is_locus(sheet: Sheet, place: int) -> bool:
    return bool(sheet.headings[place]) and all(len(label(c)) < 2 for c in {*sheet.cells[place]})


def _locus(sheet: Sheet, heading: str) -> int:
    if (count := sheet.headings.count(heading)) != 1:
        raise sheet.header_error(f"the header has {count or 'no'} columns {heading!r:.40}")
    return sheet.headings.index(heading)


def _numbered_loci(sheet: Sheet, places: list[int]) -> list[int]:
    """The columns pos1, pos2, ..., if there is just one such family of single characters."""
    families = defaultdict(list)
    for place in places:
        if numbered := _NUMBERED.fullmatch(plain(sheet.headings[place])):
            families[numbered[1]].append((int(numbered[2]), place))
    ordered = ([place for _, place in sorted(family)] for family in families.values())
    found = [f for f in ordered if len(f) > 1 and any(_is_locus(sheet, i) for i in f)]
    return found[0] if len(found) == 1 else []


def _joined(sheet: Sheet, places: list[int]) -> list[str]:
    loci = [list(map(label, sheet.cells[place])) for place in places]  # 1.0 is the allele 1
    for place, cells in zip(places, loci, strict=True):
        for row, cell in enumerate(cells):
            if len(cell) != 1:
                raise sheet.error(
                    row, f"the locus {sheet.title(place)} must be one character, got {cell!r:.40}"
                )
    return list(map("".join, zip(*loci, strict=True)))


def _whole(sheet: Sheet, place: int) -> list[str]:
    sequences = [cell if cell.isalnum() else _bare(cell) for cell in sheet.cells[place]]
    _refuse_lists_of_changes(sheet, sequences)
    if "" in sequences:
        raise sheet.error(sequences.index(""), "the sequence is missing")
    _refuse_summary(sheet, sequences)
    _refuse_numbers(sheet, sequences)
    usual = Counter(map(len, sequences)).most_common(1)[0][0]
    for row, sequence in enumerate(sequences):
        if len(sequence) != usual:
            raise sheet.error(
                row,
                f"{sequence!r:.40} has {len(sequence)} characters, and most sequences have "
                f"{usual}; spell each one out, with - for a gap",
            )
    _refuse_stray_case(sheet, sequences)
    _refuse_shorthand(sheet, sequences)
    _refuse_labels(sheet, sequences)
    return sequences


def _bare(cell: str) -> str:
    if guarded := _GUARDED.fullmatch(cell):
        return guarded[1]
    return re.sub(r"""[\s,'"()\[\]]""", "", cell) if _SPELLED.fullmatch(cell) else cell


def _refuse_lists_of_changes(sheet: Sheet, sequences: list[str]) -> None:
    changes = (s for s in sequences if plain(s) not in _WILD_TYPE)
    if _CHANGES.fullmatch(first := next(changes, "")) and all(map(_CHANGES.fullmatch, changes)):
        raise sheet.error(
            sequences.index(first),
            f"{first!r:.40} names mutations; give the sequences that they lead to",
        )


def _refuse_summary(sheet: Sheet, sequences: list[str]) -> None:
    """MEAN is a peptide too, but then the other rows have its letters."""
    rows = range(len(sequences))
    outer = [i for i in {*rows[:_OUTER_ROWS], *rows[-_OUTER_ROWS:]} if is_summary(sequences[i])]
    if outer:
        letters = set("".join(s for i, s in enumerate(sequences) if i not in outer))
        for row in sorted(outer):
            if len(set(sequences[row]) - letters) > 1:
                raise summary_error(sheet, row, sequences[row])


def _refuse_numbers(sheet: Sheet, sequences: list[str]) -> None:
    """A spreadsheet, R and pandas all take 0011 for the number 11."""
    for row, sequence in enumerate(sequences):
        if not sequence.isalnum() and _AS_NUMBER.fullmatch(sequence):
            raise sheet.error(
                row,
                f"the sequence {sequence!r:.40} has been turned into a number, as by a "
                f"spreadsheet, which drops leading zeros and late digits; {_KEEP_AS_TEXT}",
            )
    if not all(map(str.isdecimal, sequences)):
        return
    longest = max(map(len, sequences))
    short = [row for row, sequence in enumerate(sequences) if len(sequence) < longest]
    if short and all(sequences[row] == "0" or sequences[row][0] != "0" for row in short):
        sequence = sequences[short[0]]
        raise sheet.error(
            short[0],
            f"a spreadsheet seems to have eaten the leading zeros: {sequence!r:.40} may have "
            f"been {sequence.zfill(longest)!r:.40}; {_KEEP_AS_TEXT}",
        )


def _refuse_stray_case(sheet: Sheet, sequences: list[str]) -> None:
    """In aB and Ab the case tells alleles apart. Between acgt and ACGA it is a slip."""
    small = [row for row, sequence in enumerate(sequences) if sequence.islower()]
    capitals = sum(map(str.isupper, sequences)) if small else 0
    mixed = (s != s.lower() and s != s.upper() for s in sequences)
    if capitals and sum(map(str.isalpha, sequences[small[0]])) > 1 and not any(mixed):
        raise sheet.error(
            small[0],
            f"{sequences[small[0]]!r:.40} is in small letters and others are in capitals, which "
            "count as other alleles; write all in one case",
        )


def _refuse_shorthand(sheet: Sheet, sequences: list[str]) -> None:
    """An alignment has a dot or another mark for "as in the first row"."""
    first, others = sequences[0], "".join(sequences[1:])
    if any(map(str.__eq__, first * len(sequences), others)):
        return
    marks = "." if len(sequences) < 3 or len(first) < 2 else _DITTO
    if mark := next((each for each in marks if each in others), None):
        row = 1 + others.index(mark) // len(first)
        name = "a dot" if mark == "." else repr(mark)
        raise sheet.error(row, f"{name} seems to stand for the first row's letter; spell them out")


def _refuse_labels(sheet: Sheet, sequences: list[str]) -> None:
    """REF is a peptide too, but then other rows have its letters in the same places."""
    if len(sequences) < 3:
        return
    for row, name in enumerate(sequences):
        if len(name) > 1 and name.strip(_MARKS).casefold() in _LABELS:
            lone = [all(s[i] != a or s == name for s in sequences) for i, a in enumerate(name)]
            only_w = name in ("WT", "wt") and "".join(sequences).count(name[0]) == 1
            if sum(lone) > 1 or only_w:
                what = "no sequence" if name.casefold() in _NO_SEQUENCE else "the wild type"
                raise sheet.error(row, f"{name} seems to be {what}; give its sequence")
