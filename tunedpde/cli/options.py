"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def number(text: str) -> Any:
    return typer.Option(help=text, metavar="NUMBER", show_default=False)


def numbers(text: str) -> Any:
    return typer.Option(help=text, metavar="LIST", show_default=False)


Rho = Annotated[
    str | None, numbers("Rescaled death rate 4Dr/alpha^2. A LIST is 0.3, or 0,0.3,0.6, or 0:0.6:7.")
]
Nu = Annotated[str | None, numbers("Rescaled wind v/alpha; 0 unless given.")]
Death = Annotated[str | None, numbers("Death rate r, in place of --rho.")]
Velocity = Annotated[str | None, numbers("Wind v, in place of --nu.")]
Population = Annotated[str | None, numbers("Population N, in place of the death rate.")]
Alpha = Annotated[str | None, number("Strength of the point oasis; 1 unless given.")]
Diffusion = Annotated[str | None, number("Diffusion constant D; 1 unless given.")]
Variance = Annotated[
    float | None,
    number("Variance of the number of offspring; 2 unless given, 1 for Wright-Fisher."),
]
Ring = Annotated[float | None, number("Length of a ring, centred on 0.")]
Box = Annotated[float | None, number("Length of a box with absorbing walls, centred on 0.")]
ModelFile = Annotated[
    Path | None,
    typer.Option("--model", metavar="FILE", help="A model in TOML. Flags override its values."),
]
Tolerance = Annotated[float | None, number("The largest relative error to accept.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write .csv, .json or .nc.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw .png, .pdf or .svg.")]
