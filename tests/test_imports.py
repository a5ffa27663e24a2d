"""Data flows one way, so imports do too."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# A part of xlmdn may import from earlier lines only.
LAYERS = [
    {"arrays", "errors"},
    {"cache", "files", "threads"},
    {"kernels"},
    {"market"},
    {"products"},
    {"paths"},
    {"cells", "pricing"},
    {"formulas"},
    {"api", "book", "warm_up"},
    {"__init__"},
    {"hosts", "templates"},
    {"demo", "doctor"},
    {"cli"},
    {"__main__"},
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
CELL_LAYERS = ["cell", "tables", "options", "decoder", "market", "trades", "notes", "book", "__init__"]
TRAINING_ONLY = {"trainer", "torch", "onnx", "matplotlib", "dask", "distributed", "QuantLib"}


def imports(source):
    """Every module that the source imports, even inside functions, as a list of dotted parts."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = (node.module or "").split(".") if node.level == 0 else ["." * node.level]
            yield from ([*package, alias.name] for alias in node.names)


def faults(part, source):
    for package, *rest in imports(source):
        target = rest[0] if rest and rest[0] in RANK else "__init__"
        upward = package == "xlmdn" and target != part and RANK[target] >= RANK[part]
        # LibreOffice's own Python loads the add-in as a package of its own, which imports its neighbours.
        relative = package.startswith(".") and (package, part) != (".", "hosts")
        if upward or relative or package in TRAINING_ONLY or (package == "numba" and part != "kernels"):
            yield ".".join((package, *rest))


def test_imports_go_one_way():
    found = {}
    for path in (ROOT / "xlmdn").rglob("*.py"):
        part = path.relative_to(ROOT / "xlmdn").parts[0].removesuffix(".py")
        if wrong := list(faults(part, path.read_text(encoding="utf-8"))):
            found[path.name] = wrong
    assert found == {}


def test_imports_within_cells_go_one_way():
    folder = ROOT / "xlmdn" / "cells"
    for path in folder.rglob("*.py"):
        rank = CELL_LAYERS.index(path.relative_to(folder).parts[0].removesuffix(".py"))
        used = {parts[2] for parts in imports(path.read_text(encoding="utf-8")) if parts[:2] == ["xlmdn", "cells"]}
        assert used <= set(CELL_LAYERS[: rank + 1]), path


@pytest.mark.parametrize("source", ["from xlmdn.cells import Grid", "def f():\n import torch", "from .. import api"])
def test_the_check_notices_a_wrong_import(source):
    assert list(faults("pricing", source))
