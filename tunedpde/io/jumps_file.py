"""The jumps of a model file."""

from tunedpde.io.section import Section
from tunedpde.model.jumps import Jumps


def read_jumps(top: Section) -> Jumps:
    section = top.section("jumps")
    if section is None:
        raise top.error("jumps", "jumps must be a section, which begins with [jumps]")
    section.kind(["exponential"])
    section.expect(("kind", "rate"), ("mean",))
    with section.blamed():
        return Jumps(rate=section.values["rate"], mean=section.values.get("mean", 1.0))
