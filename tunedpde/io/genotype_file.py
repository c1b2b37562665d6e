"""A fitness landscape from a table of sequences and their fitness."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.io.columns import Column, Names, named
from tunedpde.io.genotype_json import is_json, read_json
from tunedpde.io.genotype_sequences import SEQUENCE, read_sequences
from tunedpde.io.quantities import read_quantity
from tunedpde.io.section import Section
from tunedpde.io.sheet import Sheet, open_table, read_sheet
from tunedpde.io.text import PathLike
from tunedpde.model.genotypes import Genotypes
from tunedpde.model.network import MAX_SITES
from tunedpde.validate import Floats

__all__ = ["read_genotypes"]

MAX_MEGABYTES = 300
_OFFSPRING = "relativefitness relfitness"
# The column of fitness, by what it holds.
_FITNESS = {
    "growth": Column(
        "fitness", ("growth growthrate logfitness", "phenotype phenotypes", f"{_OFFSPRING} w")
    ),
    "relative": Column("fitness", (_OFFSPRING, "phenotype phenotypes w")),
}
_SAYS_RELATIVE = re.compile(r"rel(ative)?[\W_]*fitness|fitness[\W_]*rel(ative)?\W*|w", re.I)
_NOT_MEASURED = {"", "na", "n/a", "#n/a", "<na>", "nan", "nd", "n.d.", "null", "none", "-", "."}
_LETHAL = {"-inf", "-infinity"}  # the logarithm of a fitness of 0


def read_genotypes(
    path: PathLike,
    *,
    mutation: float,
    fitness: str | None = None,
    origin: str | None = None,
    columns: Names | None = None,
    loci: Sequence[str] | None = None,
    sheet: str | None = None,
) -> Genotypes:
    """Read a fitness landscape from a table with the columns sequence and fitness.

    Sequences that are missing, or have no fitness, do not exist.

    Args:
        path: A text file, which gzip may have packed, an .xlsx or .ods workbook, or gpmap's JSON.
        mutation: The rate per generation from a sequence to each one that differs at one position.
        fitness: What the column holds: "growth" for growth rates per generation, or "relative" for
            numbers of offspring, whose logarithm is the growth rate. Default: "growth", but a
            heading such as "relative fitness" or "w" is refused as ambiguous.
        origin: The sequence whose values a result reports as u0 and c0. Default: the wild type of a
            JSON file, or else the first in the sorted order.
        columns: For "sequence" or "fitness", a heading of the file, or the number of a column,
            counted from 1. Default: they are known by their usual headings.
        loci: The headings of columns that hold one character each, and together spell the
            sequence. Default: numbered ones such as pos1 and pos2, if no column holds it whole.
        sheet: The name of a workbook's sheet. Default: the only one that has these columns.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("valley.csv").write_text("genotype,fitness\\n00,0\\n01,-0.1\\n11,0.2\\n")
        >>> valley = tunedpde.read_genotypes("valley.csv", mutation=1e-3)
        >>> valley.names, valley.rates.nnz
        (('00', '01', '11'), 4)
    """
    _check(mutation, fitness, loci)
    wanted = named((SEQUENCE, _FITNESS[fitness or "growth"]), columns)
    file = open_table(path, wanted, MAX_MEGABYTES, MAX_SITES, sheet)
    if is_json(file):
        rows, wild_type = read_json(file, wanted)
    else:
        # A sequence would be refused as a fitness, or a fitness as a sequence.
        rows, wild_type = read_sheet(file, wanted, MAX_SITES, lambda rows: True), None
    sequences = read_sequences(rows, wanted[0], loci)
    values = _values(rows, wanted[1])
    if fitness is None:
        _refuse_relative(rows, wanted[1])
    growth = _logarithm(rows, values) if fitness == "relative" else values
    measured = _measured_rows(rows, sequences, values)
    if origin is None and wild_type in measured and np.isfinite(growth[measured[wild_type]]):
        origin = wild_type
    try:
        return Genotypes(
            measured, growth=growth[list(measured.values())], mutation=mutation, origin=origin
        )
    except InputError as error:
        raise rows.file.error(None, error) from None


def from_section(section: Section) -> Genotypes:
    """The landscape that the section [genotypes] of a model file describes."""
    section.expect(("file", "mutation"), ("fitness", "origin", "columns", "loci", "sheet"))
    values: dict[str, Any] = {"fitness": None, "loci": None} | section.values
    with section.blamed():
        _check(values["mutation"], values["fitness"], values["loci"])
    if not isinstance(values.get("origin", ""), str):
        raise section.error("origin", "origin must be a sequence in quotes")
    values |= section.options((SEQUENCE, _FITNESS[values["fitness"] or "growth"]), "sheet")
    del values["file"]
    return read_genotypes(section.path("file"), **values)


def _check(mutation: float, fitness: str | None, loci: Sequence[str] | None) -> None:
    validate.positive("mutation", mutation)
    if fitness is not None and not (isinstance(fitness, str) and fitness in _FITNESS):
        raise InputError(
            f'fitness must be "growth" or "relative", got {fitness!r:.40}; '
            'to name its column, use columns = { fitness = "..." }'
        )
    headings = isinstance(loci, list | tuple) and all(isinstance(each, str) for each in loci)
    if loci is not None and not (headings and len(set(loci)) == len(loci) > 0):
        raise InputError(f"loci must be a list of different headings, got {loci!r:.60}")


def _values(rows: Sheet, column: Column) -> Floats:
    """The fitness of each row: NaN where it was not measured, and −∞ where the file says so."""
    place = rows.place(column)
    words = [cell.casefold() for cell in rows.cells[place]]
    missing, lethal = (np.array([w in kind for w in words]) for kind in (_NOT_MEASURED, _LETHAL))
    if missing.all():
        raise rows.header_error(f"{rows.title(place)} holds no fitness")
    cells = list(rows.cells)
    cells[place] = [
        "0" if gap else c for c, gap in zip(cells[place], missing | lethal, strict=True)
    ]
    values = read_quantity(
        replace(rows, cells=cells, places=rows.places | {column: [place]}), column
    )
    return np.select([missing, lethal], [np.nan, -np.inf], values)


def _refuse_relative(rows: Sheet, column: Column) -> None:
    place = rows.place(column)
    if _SAYS_RELATIVE.fullmatch(rows.headings[place].strip()):
        raise rows.header_error(
            f'{rows.title(place)} may hold numbers of offspring; say fitness = "relative" to take '
            'their logarithm, or fitness = "growth" if they are growth rates'
        )


def _logarithm(rows: Sheet, values: Floats) -> Floats:
    if (negative := np.flatnonzero(values < 0)).size:
        raise rows.error(
            negative[0],
            f"a relative fitness cannot be negative, got {values[negative[0]]:g}; write 0 for a "
            'lethal sequence, or use fitness = "growth" if these are logarithms already',
        )
    with np.errstate(divide="ignore"):
        return np.log(values)


def _measured_rows(rows: Sheet, sequences: list[str], values: Floats) -> dict[str, int]:
    """The row of each sequence that has a fitness. It may be repeated with the same one."""
    first: dict[str, int] = {}
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        earlier = first.setdefault(sequences[row], row)
        if earlier != row and values[earlier] != values[row]:
            raise rows.error(
                row,
                f"{sequences[row]!r:.40} has another fitness on {rows.file.at(rows.lines[earlier])}"
                "; average the replicates, or keep the rows of one environment",
            )
    if lacking := {sequences[row] for row in np.flatnonzero(np.isnan(values))} - first.keys():
        warnings.warn(
            f"{rows.file.path}: {len(lacking):,} of the sequences, such as {min(lacking)!r:.40}, "
            "have no fitness and are left out",
            stacklevel=3,
        )
    return first
