"""The flags that ask for a profile, and say where."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from tunedpde.atomic import check_target
from tunedpde.cli import options
from tunedpde.cli.models import parse_list
from tunedpde.errors import InputError
from tunedpde.io.store import EXTENSIONS
from tunedpde.model import Model
from tunedpde.model.network import Network

MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class PlaceFlags:
    x: Annotated[
        str | None, options.numbers("Give the profiles at these points, or sites of a network.")
    ] = None
    site: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Give them at the sites of these names.")
    ] = None
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the profiles: .csv, .json or .nc.")
    ] = None

    def __post_init__(self) -> None:
        if self.profile is not None:
            object.__setattr__(self, "profile", check_target(self.profile, EXTENSIONS))
        if self.x is not None and self.site is not None:
            raise InputError("give --x or --site, not both")

    @property
    def wanted(self) -> bool:
        return (self.x, self.site, self.profile) != (None, None, None)

    def places(self, models: list[Model]) -> Any:
        """None stands for the profile's own grid."""
        network = models[0].network
        if self.site is not None:
            if network is None:
                raise InputError("--site is for networks; give positions as --x")
            places = _named(network, self.site)
        elif self.x is None:
            return None
        else:
            places = _numbers(self.x) if network is None else _sites(network, self.x)
        if places.size * len(models) > MAX_ROWS:
            raise InputError(f"--x and the lists make more than {MAX_ROWS} rows")
        return places


def _numbers(text: str) -> Any:
    return np.array(parse_list("--x", text), dtype=float)


def _named(network: Network, text: str) -> Any:
    whole = text in (network.names or ())  # a name may hold a comma
    return network.site_numbers([text] if whole else [name.strip() for name in text.split(",")])


def _sites(network: Network, text: str) -> Any:
    """By number, unless that fails or the numbers have leading zeros, as genotypes do."""
    try:
        named = _named(network, text)
    except InputError:
        if text.strip("0123456789,:.eE+- "):
            raise
        return _numbers(text)
    items = [item.strip() for item in text.split(",")]
    if not all(i.isdecimal() and str(int(i)) == i and int(i) < network.sites for i in items):
        return named
    if not np.array_equal(named, numbers := _numbers(text)):
        warnings.warn("--x counts the sites from 0; for their names, use --site", stacklevel=1)
    return numbers
