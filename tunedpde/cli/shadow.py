"""An unrelated colour library is also called `spectra`."""

import importlib.util
from pathlib import Path

from tunedpde.errors import InputError


def require_our_spectra() -> None:
    found = importlib.util.find_spec("spectra")
    origin = Path(found.origin) if found and found.origin else None
    if origin is None or "from spectra.pseudo" not in origin.read_text(errors="replace"):
        raise InputError(
            f"the package `spectra` at {origin} is not tunedpde's (a colour library has the same "
            "name): run `pip uninstall spectra`, then install tunedpde again"
        )
