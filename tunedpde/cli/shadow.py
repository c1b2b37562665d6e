"""Other things are called `spectra` too: a colour library, and many a user's own script."""

import importlib.util
import sys
from pathlib import Path

import tunedpde
from tunedpde.errors import InputError


def import_our_spectra() -> None:
    """Import the `spectra` that was installed beside `tunedpde`, whatever comes first on the path.

    The other is neither run nor, if the caller has imported it, replaced.
    """
    ours = Path(tunedpde.__file__).parent.with_name("spectra") / "__init__.py"
    if not (ours.is_file() and b"from spectra.pseudo" in ours.read_bytes()):
        raise InputError(
            f"the package `spectra` at {ours.parent} is not tunedpde's (a colour library has the "
            "same name): run `pip uninstall spectra`, then install tunedpde again"
        )
    if loaded := sys.modules.get("spectra"):
        origin = getattr(loaded, "__file__", None)
        if origin is None or Path(origin).resolve() != ours.resolve():
            raise InputError(f"{origin or loaded} hides tunedpde's package `spectra`: rename it")
        return
    spec = importlib.util.spec_from_file_location("spectra", ours)
    assert spec is not None and spec.loader is not None
    sys.modules["spectra"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["spectra"])
