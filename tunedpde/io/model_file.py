"""A model from a TOML file. The file is data: nothing in it is evaluated."""

from __future__ import annotations

import warnings
from collections.abc import Callable

from tunedpde.errors import InputError
from tunedpde.io import genotype_file, jumps_file, network_file, raster_file, table_file
from tunedpde.io.section import DOMAIN_KEYS, NUMBERS, Section
from tunedpde.io.text import PathLike, read_text
from tunedpde.io.toml_file import parse
from tunedpde.model import Model
from tunedpde.model.growth import Box, Linear, Point, Table, Term
from tunedpde.model.network import Network

__all__ = ["read_model"]

MAX_MEGABYTES = 1
_SECTIONS = ("growth", "domain", "jumps", "network", "genotypes", "raster")
# For each kind of term: what builds it, the keys that it needs, and those that it may have.
_TERMS: dict[str, tuple[Callable[..., Term], tuple[str, ...], tuple[str, ...]]] = {
    "point": (Point, (), ("position", "strength")),
    "box": (Box, ("left", "right", "rate"), ()),
    "table": (table_file.read_table, ("file",), ("columns", "sheet")),
    "linear": (Linear, (), ("slope",)),
}


def read_model(path: PathLike) -> Model:
    """Read a model from a TOML file.

    Args:
        path: The file. Paths within it are relative to its folder.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("patch.toml").write_text('''
        ... death = 0.05
        ... [[growth]]
        ... kind = "box"
        ... left = -2
        ... right = 2
        ... rate = 0.4
        ... ''')
        >>> tunedpde.read_model("patch.toml").growth
        (Box(left=-2.0, right=2.0, rate=0.4),)
    """
    file = read_text(path, MAX_MEGABYTES)
    top = Section(file, "", 0, parse(file))
    top.expect((), (*NUMBERS, *_SECTIONS, "part"))
    values = {key: top.values[key] for key in NUMBERS if key in top.values}
    for name in table_file.MOVEMENT_COLUMNS:
        if isinstance(values.get(name), dict):
            values[name] = _movement(top.sections(name)[0])
    values["growth"] = [_term(section) for section in top.sections("growth")]
    if domain := top.section("domain"):
        domain.expect((), DOMAIN_KEYS)
        values |= domain.values
    if "jumps" in top.values:
        values = {"diffusion": 0.0, "jumps": jumps_file.read_jumps(top)} | values
    readers = {
        "network": _network,
        "genotypes": genotype_file.from_section,
        "raster": raster_file.from_section,
    }
    networks = [section for name in readers if (section := top.section(name))]
    if len(networks) > 1:
        raise networks[1].error(None, "a model has only one of [network], [genotypes] and [raster]")
    if networks:
        values["network"] = readers[networks[0].name](networks[0])
    if "part" in top.values:
        if not networks:
            raise top.error("part", "part chooses among the parts of a network, and here is none")
        try:
            values["network"] = values["network"].part(str(top.values["part"]))
        except InputError as error:
            raise top.error("part", error) from None
    with top.blamed(*top.sections("domain")):
        return Model(**values)


def _term(section: Section) -> Term:
    build, required, optional = _TERMS[section.kind(_TERMS)]
    section.expect(("kind", *required), optional)
    if "file" in required:
        return build(section.path("file"), **section.options(table_file.COLUMNS, "sheet"))
    with section.blamed():
        return build(**{key: value for key, value in section.values.items() if key != "kind"})


def _movement(section: Section) -> Table:
    section.expect(("file",), ("columns", "sheet"))
    columns = table_file.MOVEMENT_COLUMNS[section.name]
    path = section.path("file")
    table = table_file.read_curve(path, columns, **section.options(columns, "sheet"))
    if section.name == "diffusion" and (least := table.growth.min()) <= 0:
        x = table.x[table.growth.argmin()]
        raise section.error(
            "file", f"diffusion must be positive, but {path.name} has {least:g} at x = {x:g}"
        )
    return table


def _network(section: Section) -> Network:
    sheets = ("edges_sheet", "growth_sheet")
    section.expect(("edges", "growth"), ("directed", "origin", "columns", *sheets))
    directed = section.values.get("directed", True)
    if not isinstance(directed, bool):
        raise section.error("directed", "directed must be true or false, without quotes")
    network = network_file.read_network(
        section.path("edges"),
        growth=section.path("growth"),
        directed=directed,
        origin=section.values.get("origin"),
        **section.options(network_file.COLUMNS, *sheets),
    )
    rates = network.rates
    if "directed" not in section.values and rates.nnz and not rates.multiply(rates.T).nnz:
        warnings.warn(
            f"no edge of {section.path('edges').name} runs both ways; say directed = true if that "
            "is meant, and directed = false if each should",
            stacklevel=3,
        )
    return network
