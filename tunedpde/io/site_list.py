"""The file of a network's growth rates: which site each of its rows belongs to."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Set
from dataclasses import dataclass

from tunedpde.errors import InputError
from tunedpde.io.columns import NOTES, Column, is_unnamed, listed, plain, remedy
from tunedpde.io.numbers import counts_rows, is_number
from tunedpde.io.sheet import Sheet

SITE = Column("site", ("name node deme id label",), numeric=False, optional=True)
# Headings that may also stand over something else, such as the size of a population.
_LIKE_SITES = re.compile(
    r"(site|node|deme|patch|island|pop|population|location|locality|place|station|plot|pond|lake|"
    r"reach|cell|vertex|habitat|region|state|genotype|sequence)(e?s)?(id|name|no|nr|number|code)?"
)
_ROW_NUMBERS = re.compile(r"(row|matrix)?(index|idx|id|no|nr|num|number|row|i|x)")
# NumPy's savetxt writes site 3 as 3.000000000000000000e+00, and R writes 100000 as 1e+05.
_DECIMAL = re.compile(r"\d{1,15}(\.0*)?|\d(\.\d{0,30})?[eE]\+\d\d")


def label(cell: str) -> str:
    """One spelling for each site: 3.0 is 3, but the genotype 011 is not 11."""
    if cell.isdecimal():
        return cell
    if _DECIMAL.fullmatch(cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return " ".join(unicodedata.normalize("NFC", cell).split())


def by_number(names: list[str]) -> list[int] | None:
    """The order of the sites, if all are numbers."""
    if not all(name.isdecimal() and len(name) < 100 for name in names):
        return None
    return sorted(range(len(names)), key=lambda i: (int(names[i]), names[i]))


@dataclass(frozen=True)
class SiteList:
    """A sheet with the column `growth`, and perhaps with the column `site`."""

    sheet: Sheet
    site: Column
    growth: Column

    def for_edges(self, ends: Set[str]) -> list[str]:
        """The site of each row, from the column that holds these `ends` of the edges."""
        if self._is_settled():
            return self._names(self.sheet.place(self.site))
        in_order = self._counted(0 if "0" in ends else 1)
        if self.site.given is False:
            return in_order
        labels = {place: list(map(label, self.sheet.cells[place])) for place in self._spare()}
        full = [p for p, names in labels.items() if ends <= {*names} and _are_distinct(names)]
        if known := [place for place in full if self._is_called_site(place)]:
            # A column id that only counts the rows has no better claim than any other.
            ids = all(
                plain(self.sheet.headings[p]) == "id" and counts_rows(labels[p]) for p in known
            )
            named = [place for place in full if not self._is_row_names(place)]
            return self._names(self._only(named if ids else known, labels))
        if full:
            place = self._only(full, labels)
            # An unknown column of 3, 1, 2 may rank the sites, and need not name them.
            shuffled = labels[place] != in_order and set(labels[place]) == set(in_order)
            if shuffled and not self._is_row_names(place):
                raise self._doubt([place])
            return self._names(place)
        if self.site in self.sheet.places:
            return self._names(self.sheet.places[self.site][0])
        doubts = [place for place, names in labels.items() if self._may_name(place, names, ends)]
        if doubts:
            stray = min(ends - set(labels[doubts[0]]), default=None)
            raise self._doubt(doubts, f", though it lacks the site {stray!r:.30}" * bool(stray))
        if ends <= set(in_order) and in_order[-1] not in ends:
            raise self.sheet.file.error(
                None,
                f"{len(in_order)} growth rates without sites, but no edge has the site "
                f"{in_order[-1]}; add the column site, or delete a header that is a number",
            )
        self._refuse_growth_that_counts(in_order)
        return in_order

    def for_matrix(self) -> list[str]:
        """The site of each row, where a matrix takes them by number, or else in this order."""
        names = self._of_matrix()
        if self.site.given is not False and not by_number(names):
            self._refuse_numbers_beside_names()
        return names

    def _of_matrix(self) -> list[str]:
        if self._is_settled():
            return self._names(self.sheet.place(self.site))
        in_order = self._counted(1)
        if self.site.given is False:
            return in_order
        labels = {place: list(map(label, self.sheet.cells[place])) for place in self._spare()}
        called = [p for p in labels if self._is_called_site(p) and _are_distinct(labels[p])]
        counting = [p for p, names in labels.items() if _is_numbering(names)]
        places = self.sheet.places.get(self.site, [])
        claims = {*places, *(p for p in counting if p in called)} or {*counting}
        as_listed = list(range(len(in_order)))
        orders = {tuple(by_number(labels[place]) or as_listed) for place in claims}
        if len(orders) > 1:
            # The message offers the last of them, which should be one with numbers.
            raise self.sheet.rivals(self.site, sorted(claims, key=lambda p: (p in counting, p)))
        if places:
            ranks = self.site.aliases[0].split()
            return self._names(
                min(places, key=lambda p: ranks.index(plain(self.sheet.headings[p])))
            )
        if orders <= {tuple(as_listed)}:
            for place in called:
                shuffled = by_number(labels[place]) not in (None, as_listed)
                if shuffled and not claims and self._may_name(place, labels[place], set()):
                    raise self._doubt([place])
            self._refuse_growth_that_counts(in_order)
            return in_order
        if (place := min(claims)) not in called:  # R's row names may be left from before a sort
            raise self._doubt([place])
        return self._names(place)

    def _refuse_numbers_beside_names(self) -> None:
        """A list that was sorted after its matrix was made keeps the matrix's numbers."""
        for place in self._spare():
            heading, cells = self.sheet.headings[place], list(map(label, self.sheet.cells[place]))
            order = by_number(cells) if _are_distinct(cells) else None
            if not order or order == sorted(order) or "rank" in plain(heading):
                continue
            counts = _is_numbering(cells) and int(cells[order[0]]) <= 1
            called = self._is_called_site(place) or _ROW_NUMBERS.fullmatch(plain(heading))
            leading = place < self.sheet.place(self.growth)
            if self._is_row_names(place) or (counts and (called or leading)):
                raise self.sheet.header_error(
                    f"{self.sheet.title(place)} may number the rows of the matrix, in another "
                    f"order than this file's; if so, sort the file by it or give "
                    f"{self.sheet.remedy(self.site, place)}, and if not, delete that column"
                )

    def _is_settled(self) -> bool:
        """Whether the user, the heading "site" or the want of a header says where the sites are."""
        places = self.sheet.places.get(self.site, [])
        return bool(places) and (
            bool(self.site.given)
            or plain(self.sheet.headings[places[0]]) not in self.site.aliases[0].split()
        )

    def _spare(self) -> list[int]:
        growth = self.sheet.place(self.growth)
        return [place for place in range(len(self.sheet.cells)) if place != growth]

    def _counted(self, first: int) -> list[str]:
        return [str(first + i) for i in range(len(self.sheet.lines))]

    def _is_called_site(self, place: int) -> bool:
        heading = self.sheet.headings[place]
        return self.site.knows(heading) or bool(_LIKE_SITES.fullmatch(plain(heading)))

    def _is_row_names(self, place: int) -> bool:
        return place == 0 and is_unnamed(self.sheet.headings[0])

    def _may_name(self, place: int, names: list[str], ends: Set[str]) -> bool:
        """Whether a column looks like sites, although it does not hold those of the edges."""
        if counts_rows(names) or NOTES.fullmatch(plain(self.sheet.headings[place])):
            return False
        if 2 * len(ends & {*names}) > len(names) or _is_numbering(names):
            return True
        heading = plain(self.sheet.headings[place])
        called = self._is_called_site(place) and heading not in ("pop", "population")
        words = not any(map(is_number, names))
        return (words or (called and all(map(str.isdecimal, names)))) and _are_distinct(names)

    def _only(self, places: list[int], labels: dict[int, list[str]]) -> int:
        if any(labels[place] != labels[places[0]] for place in places):
            raise self.sheet.rivals(self.site, places)
        return places[0]

    def _doubt(self, places: list[int], remark: str = "") -> InputError:
        return self.sheet.header_error(
            f"{listed([*map(self.sheet.title, places)], 'or')} may name the sites{remark}; "
            f"if so, give {self.sheet.remedy(self.site, places[0])}, and if the rows are in the "
            f"order of the sites' numbers, {remedy({'site': False})}"
        )

    def _refuse_growth_that_counts(self, in_order: list[str]) -> None:
        """A title such as "growth data" passes for a header that has the sites under growth."""
        place = self.sheet.place(self.growth)
        spaced = self.sheet.separator == " " and self.growth.given is None
        first = spaced and place == 0 and len(self.sheet.cells) > 1
        if first and set(self.sheet.cells[place]) == set(in_order):
            raise self.sheet.header_error(
                f"{self.sheet.title(place)} stands over the numbers of the sites; say which "
                f"column is which, as in {remedy({'site': 1, 'growth': 2})}"
            )

    def _names(self, place: int) -> list[str]:
        rows: dict[str, int] = {}
        for row, name in enumerate(map(label, self.sheet.cells[place])):
            if not name:
                raise self.sheet.error(row, "site is missing")
            if rows.setdefault(name, row) != row:
                earlier = self.sheet.file.at(self.sheet.lines[rows[name]])
                bare = self.sheet.separator == "," and not any(self.sheet.headings)
                hint = "; above numbers with decimal commas, put the header growth" * bare
                raise self.sheet.error(row, f"site {name:.60} is on {earlier} already{hint}")
        return list(rows)


def _are_distinct(names: list[str]) -> bool:
    return len({*names} - {""}) == len(names)


def _is_numbering(names: list[str]) -> bool:
    """Whether these are consecutive whole numbers, in any order."""
    order = by_number(names) if _are_distinct(names) else None
    return order is not None and int(names[order[-1]]) - int(names[order[0]]) == len(names) - 1
