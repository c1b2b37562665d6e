"""The jumps of a model file, and their tables of effects."""

from tunedpde.errors import InputError
from tunedpde.io.columns import Column, Names, named, remedy
from tunedpde.io.quantities import read_quantity
from tunedpde.io.section import Section
from tunedpde.io.sheet import Sheet, open_table, read_sheet
from tunedpde.io.summary_rows import refuse_summary_rows
from tunedpde.io.text import PathLike
from tunedpde.model.jumps import KINDS, MAX_EFFECTS, Jumps, refuse_heavy_tail
from tunedpde.validate import Floats

MAX_MEGABYTES = 20
COLUMNS = (
    Column("effect", ("effects fitnesseffect selectioncoefficient", "y s", "x size")),
    Column("density", ("probabilitydensity pdf",), optional=True),
    Column(
        "weight",
        ("weights", "probability prob frequency count counts share fraction proportion"),
        optional=True,
    ),
)
# Beside its kind and rate: the keys that a section needs, and those that it may have.
_KEYS = {"gamma": (("shape",), ("mean",)), "table": (("file",), ("columns", "sheet", "mean"))}


def read_jumps(top: Section) -> list[Jumps]:
    if not (sections := top.sections("jumps")):
        raise top.error("jumps", "jumps must be a section, which begins with [[jumps]]")
    return [_jumps(section) for section in sections]


def _jumps(section: Section) -> Jumps:
    with section.blamed():
        refuse_heavy_tail(section.values.get("kind"))
    kind = section.kind(KINDS)
    required, optional = _KEYS.get(kind, ((), ("mean",)))
    section.expect(("kind", "rate", *required), optional)
    values = {key: section.values[key] for key in ("rate", "mean", "shape") & section.values.keys()}
    if "file" in required:
        values |= read_effects(section.path("file"), **section.options(COLUMNS, "sheet"))
    with section.blamed():
        return Jumps(kind=kind, **values)


def read_effects(
    path: PathLike, *, columns: Names | None = None, sheet: str | None = None
) -> dict[str, Floats]:
    """The effects of a table, and their density or their weights, as `Jumps` takes them."""
    effect, *heights = named(COLUMNS, columns)
    wanted = [effect, *([column for column in heights if column.required] or heights)]
    file = open_table(path, wanted, MAX_MEGABYTES, MAX_EFFECTS, sheet)
    rows = read_sheet(file, wanted, MAX_EFFECTS)
    height = _density_or_weight(rows, effect)
    refuse_summary_rows(rows)
    effects, values = read_quantity(rows, effect), read_quantity(rows, height)
    if values.min() < 0:
        raise rows.error(int(values.argmin()), f"{height.name} must not be negative")
    found = {"effects": effects, "weights" if height.name == "weight" else "density": values}
    try:
        Jumps(rate=1, kind="table", **found)  # type: ignore[arg-type]
    except InputError as error:
        raise file.error(None, error) from None
    return found


def _density_or_weight(rows: Sheet, effect: Column) -> Column:
    """The same numbers give another wave as the one than as the other, so the file must say."""
    found = [column for column in rows.places if column != effect]
    if len(found) == 1 and (found[0].required or rows.headings[rows.place(found[0])]):
        return found[0]
    place = next(iter([*map(rows.place, found), *rows.others()]), 1) + 1
    given = {"effect": rows.place(effect) + 1, "density": place}
    raise rows.header_error(
        'beside the effects there must be one column, headed "density" (linear between the rows) '
        f'or "weight" (no other effects occur); or say which it is: {remedy(given)}'
    )
