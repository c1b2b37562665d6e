"""Rules of the source that the import layers cannot state."""

import ast
import importlib
import inspect
import pkgutil
from collections import Counter

from support import ROOT

TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text())
    for package in ("tunedpde", "spectra")
    for path in (ROOT / package).rglob("*.py")
}
OF_LIBRARIES = {"_replace", "_fields", "_asdict", "_mpf_", "_exit", "_make", "_thread"}


def foreign_names(tree):
    """The underscore names that a module imports, or takes from objects that are not its own."""
    own, used = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                own.add(name)
            case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store()):
                own.add(name)
            case ast.Attribute(value=ast.Name(id="self" | "cls")):
                pass
            case ast.Attribute(value=ast.Call(func=ast.Name(id="super"))):
                pass
            case ast.Attribute(attr=name) | ast.alias(name=name):
                used.add(name)
    return {name for name in used - own - OF_LIBRARIES if name[0] == "_" != name[1:2]}


def test_no_module_reaches_for_the_underscore_names_of_another():
    assert foreign_names(ast.parse("from a import _b\nx._c\nself._d = 1\ny._d")) == {"_b", "_c"}
    assert {path: names for path, tree in TREES.items() if (names := foreign_names(tree))} == {}


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and node.name[0] != "_"
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_function_hides_a_module():
    for path in TREES:
        if path.endswith("__init__.py"):
            package = importlib.import_module(path.replace("/", ".").removesuffix(".__init__.py"))
            for module in pkgutil.iter_modules(package.__path__):
                assert inspect.ismodule(getattr(package, module.name, package)), (path, module.name)
