"""From the flags of a command to the models that it solves."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from tunedpde import validate
from tunedpde.cli import options
from tunedpde.errors import InputError
from tunedpde.io.model_file import read_model
from tunedpde.model import Model, exact, oasis

MAX_ROWS = 1_000_000
_LISTS = ("rho", "death", "population", "nu", "velocity")


def parse_number(flag: str, text: str) -> Fraction:
    """A decimal number, read exactly."""
    if len(text) > 1000 or "_" in text:
        raise InputError(f"{flag} must be a number, got {text!r:.60}")
    if validate.finite(flag, text) == 0 and Decimal(text) != 0:
        raise InputError(f"{flag} is too close to zero to be represented: {text:.60}")
    return exact(text)


def parse_list(flag: str, text: str) -> list[Fraction]:
    """The numbers in `0,0.3,0.6` or `start:stop:count`."""
    count = _length(flag, text)
    if ":" not in text:
        return [parse_number(flag, item) for item in text.split(",")]
    start, stop = (parse_number(flag, part) for part in text.split(":")[:2])
    step = (stop - start) / max(count - 1, 1)
    return [start + i * step for i in range(count)]


def _length(flag: str, text: str) -> int:
    if ":" not in text:
        return text.count(",") + 1
    parts = text.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or len(parts[2]) > 100:
        raise InputError(f"{flag} must be start:stop:count with a whole count, got {text!r:.60}")
    return validate.integer(f"the count of {flag}", int(parts[2]), 1, MAX_ROWS)


@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """The flags that describe models, as they were typed."""

    rho: options.Rho = None
    nu: options.Nu = None
    death: options.Death = None
    velocity: options.Velocity = None
    population: options.Population = None
    alpha: options.Alpha = None
    diffusion: options.Diffusion = None
    variance: options.Variance = None
    ring: options.Ring = None
    box: options.Box = None
    file: options.ModelFile = None

    def count(self, most: int = MAX_ROWS) -> int:
        """The number of combinations of the lists."""
        self._refuse_conflicts()
        count = math.prod(_length(f"--{name}", text) for name, text in self._given(*_LISTS).items())
        if count > most:
            raise InputError(f"the lists make {count} combinations; the limit is {most}")
        return count

    def lists(self) -> dict[str, list[Fraction]]:
        return {name: parse_list(f"--{name}", text) for name, text in self._given(*_LISTS).items()}

    def habitat(self) -> Model:
        """The model without the values of the lists."""
        self._refuse_conflicts()
        fixed = self._given("alpha", "diffusion", "variance", "ring", "box", "file")
        return ModelFlags(**fixed).models(need_death=False)[0]

    def models(self, *, most: int = 100_000, need_death: bool = True) -> list[Model]:
        """One model for each combination of the lists; the wind varies fastest."""
        self.count(most)
        lists = self.lists()
        fixed = self._given("variance", "ring", "box") | {
            name: parse_number(f"--{name}", text)
            for name, text in self._given("alpha", "diffusion").items()
        }
        build: Callable[..., Model] = oasis if self.file is None else read_model(self.file).replace
        models = [
            build(**fixed, **dict(zip(lists, values, strict=True)))
            for values in itertools.product(*lists.values())
        ]
        if need_death and models[0].death is None and models[0].population is None:
            raise InputError(f"give {'' if self.file else '--rho, '}--death or --population")
        return models

    def description(self, model: Model) -> dict[str, Any]:
        """The parameters of all rows, given the model of any: lists appear as they were typed."""
        about = model.description()
        for names in (("rho", "death"), ("nu", "velocity"), ("population",)):
            if any("," in text or ":" in text for text in self._given(*names).values()):
                about = {k: v for k, v in about.items() if k not in names} | self._given(*names)
        return about | ({"model_file": self.file.name} if self.file else {})

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _refuse_conflicts(self) -> None:
        for group in (("rho", "death", "population"), ("nu", "velocity"), ("ring", "box")):
            if len(given := list(self._given(*group))) > 1:
                raise InputError(f"give --{given[0]} or --{given[1]}, not both")
        if self.file and (rescaled := list(self._given("rho", "nu", "alpha"))):
            raise InputError(
                f"--{rescaled[0]} belongs to the built-in oasis; "
                "with --model use --death, --velocity and --diffusion"
            )


@dataclass(frozen=True, kw_only=True)
class FlagsWithoutDeath(ModelFlags):
    """For commands in which the death rate is a result."""

    rho: None = field(default=None, init=False)
    death: None = field(default=None, init=False)


@dataclass(frozen=True, kw_only=True)
class FlagsWithoutSize(FlagsWithoutDeath):
    """For commands that are about an infinite population."""

    population: None = field(default=None, init=False)
