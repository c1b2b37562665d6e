"""Lets a command take a group of flags as one argument: a dataclass with a field for each flag."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer wants it, with each group spread out into its flags."""
    parameters, groups = [], {}
    hints = get_type_hints(command, include_extras=True)
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(group := hints[name]) and isinstance(group, type):
            annotations = get_type_hints(group, include_extras=True)
            fields = [field for field in dataclasses.fields(group) if field.init]
            groups[name] = group, [field.name for field in fields]
            parameters += [_flag(f.name, annotations[f.name], f.default) for f in fields]
        else:
            parameters.append(_flag(name, hints[name], parameter.default))

    def spread(**flags: Any) -> None:
        built = {
            name: group(**{field: flags.pop(field) for field in fields})
            for name, (group, fields) in groups.items()
        }
        command(**built, **flags)

    spread.__doc__ = command.__doc__
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(spread)["__signature__"] = inspect.Signature(parameters)
    return spread


def _flag(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)
