"""Public parameters are described in the style that mkdocstrings reads, and results have types."""

import functools
import inspect
import re
import typing

import griffe
import pytest

import spectra
import tunedpde
from tunedpde.closed_form import ClosedForm
from tunedpde.results import Result

SECTIONS = (griffe.DocstringSectionKind.parameters, griffe.DocstringSectionKind.attributes)


def public():
    """Each public function and class by name, and the methods and properties of the classes."""
    for module in (tunedpde, tunedpde.closed_form, tunedpde.plot, spectra, spectra.plot):
        for name in module.__all__:
            thing = getattr(module, name)
            if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
                continue
            yield f"{module.__name__}.{name}", thing
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                value = value.func if isinstance(value, functools.cached_property) else value
                value = value.fget if isinstance(value, property) else value
                if member[0] != "_" and inspect.isfunction(value):
                    yield f"{module.__name__}.{name}.{member}", value


PUBLIC = dict(public())


def faults(thing):
    text = inspect.getdoc(thing) or ""
    described = {
        entry.name.lstrip("*"): entry.description
        for section in griffe.Docstring(text).parse("google", warnings=False)
        if section.kind in SECTIONS
        for entry in section.value
    }
    parameters = {
        name: each
        for name, each in inspect.signature(thing).parameters.items()
        if name != "self" and name[0] != "_"
    }
    found = [] if text else ["no docstring"]
    found += [f"{name} is not described" for name in parameters if not described.get(name)]
    found += [f"{name} is no parameter" for name in described if name not in parameters]
    if not (inspect.isclass(thing) and issubclass(thing, Result | ClosedForm)):  # users call it
        for name, description in described.items():
            if name in parameters and not states_default(description, parameters[name].default):
                found.append(f"{name} has another default")
    if inspect.isfunction(thing):
        returned = inspect.signature(thing).return_annotation
        outermost = re.sub(r"\[.*\]", "", str(returned))
        if returned is inspect.Signature.empty or re.search(r"\bAny\b", outermost):
            found.append("no return type")
    return found


def states_default(description, default):
    stated = description.partition("Default:")[2].strip()
    if default is inspect.Parameter.empty:
        return not stated
    if isinstance(default, str):
        return stated.startswith(f'"{default}"')
    if isinstance(default, bool):
        return stated.startswith(str(default))
    if isinstance(default, int | float):
        number = re.match(r"[^ ,]*", stated)[0].rstrip(".").replace("−", "-").replace("∞", "inf")
        return bool(number) and float(number) == default
    return bool(stated)


def test_everything_public_is_described_and_typed():
    assert {name: found for name, thing in PUBLIC.items() if (found := faults(thing))} == {}


@pytest.mark.parametrize("returned", [typing.Any, "Any", "float | Any"])
def test_the_check_finds_each_fault(returned):
    def careless(a, b=2, c=None) -> returned:
        """Do nothing.

        Args:
            b: A number. Default: 1.
            c: Another.
            d: One that is gone.
        """

    assert faults(careless) == [
        "a is not described",
        "d is no parameter",
        "b has another default",
        "c has another default",
        "no return type",
    ]


def test_the_overloads_of_simulate_take_its_keywords():
    keywords = typing.get_type_hints(tunedpde.simulate)
    del keywords["model"], keywords["return"]
    overloads = list(map(typing.get_type_hints, typing.get_overloads(tunedpde.simulate)))
    assert [each["return"] for each in overloads] == [tunedpde.Simulation, tunedpde.Simulations]
    for each in overloads:
        assert typing.get_type_hints(*typing.get_args(each["keywords"])) == keywords
