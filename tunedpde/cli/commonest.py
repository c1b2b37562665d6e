"""What `steady` says of the commonest sites of a network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tunedpde.cli.output import correct_digits
from tunedpde.cli.terminal import printable
from tunedpde.results import rows_of
from tunedpde.steady.state import SteadyState

_LISTED_STATES = 4  # of more, the table alone names the commonest site
_MARGIN, _DIGITS = 10, 6  # a state's error is that of site 0, so a share keeps this far from it


def commonest_columns(state: SteadyState) -> dict[str, Any]:
    if state.model.network is None:
        return {}
    (first,) = rows_of(state.commonest(1))
    return {"commonest": first["site"], "share": first["share"]}


def share_digits(error: float | None) -> int:
    return min(correct_digits(error and _MARGIN * error), _DIGITS)


def commonest_footer(states: Sequence[SteadyState]) -> str:
    if not 0 < len(states) <= _LISTED_STATES or states[0].model.network is None:
        return ""
    return "\n".join(map(_listing, states))


def _listing(state: SteadyState) -> str:
    rows, digits = rows_of(state.commonest()), share_digits(state.error)
    forms = {"x": ".10g", "y": ".10g", "share": f"#.{digits}g", "ancestry": f"#.{digits}g"}
    lines = [list(rows[0])]
    lines += [[printable(format(row[k], forms.get(k, ""))) for k in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    return "\n".join([f"\nThe commonest sites at the death rate {state.death:.6g}:", *table])
