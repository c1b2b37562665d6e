"""How results lay out values by site: in a table, and in xarray, where a raster's become maps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tunedpde.model.network import Network
from tunedpde.model.raster import Raster

if TYPE_CHECKING:
    import xarray


def site_columns(network: Network, sites: Iterable[int]) -> dict[str, Any]:
    """The columns that say where each row is: the name, and on a map the coordinates too."""
    sites = list(sites)
    names = {"site": [network.name(site) for site in sites]}
    if isinstance(network, Raster):
        return names | {"x": network.x[sites], "y": network.y[sites]}
    return names


def with_maps(dataset: xarray.Dataset, network: Network | None) -> xarray.Dataset:
    """On a raster, whatever runs over the dimension `site` comes to run over y and x instead."""
    if not isinstance(network, Raster):
        return dataset
    maps = {}
    for name, values in dataset.data_vars.items():
        if "site" in values.dims and name not in ("x", "y"):
            values = values.transpose(..., "site")
            leading = {f"dim_{axis}": dim for axis, dim in enumerate(values.dims[:-1])}
            maps[name] = network.as_map(values.values).rename(leading)
    return dataset.drop_dims("site").assign(maps)
