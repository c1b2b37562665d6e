"""Tables with a row, or several, for each model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tunedpde.errors import NoStateError
from tunedpde.model import Model
from tunedpde.results import Progress, Result, part_of

Row = dict[str, Any]


def rows_for_each(
    models: Sequence[Model],
    solve: Callable[[Model, Progress], list[Row]],
    progress: Progress,
    empty: Mapping[str, Any],
) -> list[Row]:
    """A model without a state gets the `empty` row and a note, unless it is the only one."""
    rows = []
    for i, model in enumerate(models):
        progress(i / len(models))
        try:
            rows += solve(model, part_of(progress, i, len(models)))
        except NoStateError as absence:
            if len(models) == 1:
                raise
            given = {"population": model.population} if model.population else {}
            rows.append(model.parameters() | dict(empty) | given | {"note": str(absence)})
    return rows


def redundant_columns(result: Result) -> list[str]:
    """In rescaled units the physical parameters say nothing new, so a terminal omits them."""
    about = result.description()
    rescaled = about.get("alpha") == 1 and about.get("diffusion") == 1
    return ["death", "velocity"] if rescaled and "model_file" not in about else []
