"""How results lay out values by site: in a table, and in xarray, where a raster's become maps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from tunedpde.model.network import Network
from tunedpde.model.raster import Raster


def site_columns(network: Network, sites: Iterable[int]) -> dict[str, Any]:
    """The columns that say where each row is: the name, and on a map the coordinates too."""
    sites = list(sites)
    names = {"site": [network.name(site) for site in sites]}
    if isinstance(network, Raster):
        return names | {"x": network.x[sites], "y": network.y[sites]}
    return names


def site_variables(
    network: Network, values: Mapping[str, Any], leading: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Variables of a Dataset, from arrays whose axes are the `leading` ones and then the sites."""
    if isinstance(network, Raster):
        names = {f"dim_{axis}": name for axis, name in enumerate(leading)}
        return {name: network.as_map(each).rename(names) for name, each in values.items()}
    sites = {"site": ("site", site_columns(network, range(network.sites))["site"])}
    return sites | {name: ((*leading, "site"), each) for name, each in values.items()}
