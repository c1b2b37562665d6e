"""Labels of axes, in rescaled units or in the model's own."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Units(NamedTuple):
    position: str = r"position $X = x\alpha/D$"
    density: str = r"density $C = c\alpha$"
    weight: str = r"weight $U = uD/\alpha^2$"
    population: str = r"population $n = N\alpha^2/D$"
    inverse_population: str = r"inverse population $1/n = D/N\alpha^2$"
    death: str = r"death rate $\rho = 4Dr/\alpha^2$"
    wind: str = r"wind $\nu = v/\alpha$"
    rate: str = r"$\alpha^2/D$"
    death_symbol: str = r"\rho"
    wind_symbol: str = r"\nu"
    death_column: str = "rho"
    wind_column: str = "nu"

    @staticmethod
    def of(about: Mapping[str, Any]) -> "Units":
        """The units of a result with this description."""
        if "domain" not in about or about.get("alpha") == 1 == about.get("diffusion"):
            return Units()
        on_network = about["domain"] == "network"
        return Units(
            "site" if on_network else "position $x$ (length)",
            "mean number $c$" if on_network else "density $c$ (1/length)",
            "weight $u$",
            "population $N$",
            "inverse population $1/N$",
            "death rate $r$ (1/time)",
            "wind $v$ (length/time)",
            "1/time",
            "r",
            "v",
            "death",
            "velocity",
        )

    def name(self, parameters: Mapping[str, Any]) -> str:
        """The death rate and the wind, for a legend."""
        pairs = (self.death_symbol, self.death_column), (self.wind_symbol, self.wind_column)
        return ", ".join(
            f"${s}$ = {parameters[k]:.3g}" for s, k in pairs if parameters.get(k) is not None
        )
