"""Tables with a row, or several, for each model."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model
from tunedpde.results import Progress, Result, part_of

Row = dict[str, Any]


def rows_for_each(
    models: Sequence[Model],
    solve: Callable[[Model, Progress], list[Row]],
    progress: Progress,
    empty: Mapping[str, Any],
    without_state: Mapping[str, Any] | None = None,
) -> list[Row]:
    """A model without an answer gets the `empty` row and a note, and the others are kept.

    `without_state` adds to the rows of models that have no state. A lone model's failure is
    raised. So is any other than a missing state if no model is answered: the fault is common.
    """
    rows, faults, answered = [], [], False
    for i, model in enumerate(models):
        progress(i / len(models))
        try:
            rows += solve(model, part_of(progress, i, len(models)))
            answered = True
        except (NoStateError, ConvergenceError, InputError) as failure:
            if len(models) == 1:
                raise
            row = model.parameters() | dict(empty)
            if isinstance(failure, NoStateError):
                row |= without_state or {}
            else:
                faults.append(failure.with_traceback(None))  # its frames hold large matrices
            given = {"population": model.population} if model.population else {}
            rows.append(row | given | {"note": str(failure)})
    if faults and not answered:
        raise faults[0]
    if faults:
        warnings.warn(
            f"no answer for {len(faults)} of {len(models)} models: see the notes", stacklevel=1
        )
    return rows


def redundant_columns(result: Result) -> list[str]:
    """In rescaled units the physical parameters say nothing new, so a terminal omits them."""
    about = result.description()
    rescaled = about.get("alpha") == 1 and about.get("diffusion") == 1
    return ["death", "velocity"] if rescaled and "model_file" not in about else []
