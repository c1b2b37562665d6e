"""Which states count as localized, written as text such as "c0>1 & centre<20"."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from tunedpde import validate
from tunedpde.errors import InputError

MAX_CRITERIA = 16
_CONDITION = re.compile(r"(c0>|centre<|three(?::(\d{1,7}))?>)(.+)")
_AT_A_SITE = re.compile(r"\s*c\[(.+)\]\s*>([^\]]+)")  # a name may hold any character


class Criterion(NamedTuple):
    """Conditions that must all hold. The defaults always do."""

    name: str
    c0: float = -1.0  # the density at the oasis is above this
    centre: float = math.inf  # the centre of mass is nearer than this to the oasis
    three: float = -1.0  # so is the density at the oasis and `offset` demes to either side
    offset: int = 0
    site: str | None = None  # the name of the site that stands for the oasis


def parse_criteria(texts: str | Sequence[str]) -> list[Criterion]:
    texts = [texts] if isinstance(texts, str) else texts
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"localized must be text, such as 'c0>1', or a list; got {texts!r:.60}")
    validate.integer("the number of criteria", len(texts), 1, MAX_CRITERIA)
    return list(dict.fromkeys(map(_parse, texts)))


def _parse(text: str) -> Criterion:
    if found := _AT_A_SITE.fullmatch(text):
        site, written = found[1], found[2].strip()
        bound = validate.non_negative(f"the limit in {text:.60}", written)
        return Criterion(f"c[{site}]>{written}", c0=bound, site=site)
    criterion = Criterion("".join(text.split()))
    if criterion.name == "all":
        return criterion
    for part in criterion.name.split("&"):
        if not (found := _CONDITION.fullmatch(part)):
            raise InputError(
                f"cannot read the criterion {text!r:.60}; write all, c[SITE]>1, or any of c0>1, "
                "centre<20, three>1 and three:5>1 joined by &, and put it in quotes"
            )
        limit = validate.non_negative(f"the limit in {part:.60}", found[3])
        if part.startswith("three"):
            criterion = criterion._replace(three=limit, offset=int(found[2] or 5))
        elif part.startswith("c0"):
            criterion = criterion._replace(c0=max(limit, criterion.c0))
        else:
            criterion = criterion._replace(centre=min(limit, criterion.centre))
    return criterion
