"""Imports flow one way, and objectives need nothing but the public `Data`."""

import ast
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sksubmod
from sksubmod import maximize
from sksubmod.objectives import Data, SaturatedCoverage

PACKAGE = Path(sksubmod.__file__).parent
#: From the bottom up. A part may import from itself and from earlier lines only.
LAYERS = [
    {"_typing", "_migration"},
    {"_set_function", "_arrays", "_linalg"},
    {"_input"},
    {"_pairwise", "constraints"},
    {"_functions"},
    {"_parallel"},
    {"_search"},
    {"solvers"},
    {"stages"},
    {"_medoids", "_wrapper", "_learned"},
    {"_maximize", "objectives"},
    {"_streaming"},
    {"estimators", "plot"},
    {"__init__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
#: The modules of the search that choose and run the solvers, and so lie above them.
PART_OF = {("_search", "options"): "stages", ("_search", "solve"): "stages"}


def imports():
    """Yield the importing part, and the dotted name of each thing that it imports."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                start = ["sksubmod", *parts[:-level]] if level else []
                for alias in node.names:
                    dotted = ".".join(filter(None, [*start, module, alias.name]))
                    yield PART_OF.get(parts, parts[0]), dotted.split(".")


def test_imports_flow_one_way():
    for part, name in imports():
        if name[0] == "sksubmod":
            imported = PART_OF.get(tuple(name[1:3]), name[1])
            assert imported == part or LEVEL[imported] < LEVEL[part], (part, name)


def test_the_manual_lists_every_part():
    page = (PACKAGE.parent / "docs/development.md").read_text(encoding="utf-8")
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(LEVEL) - {"stages"}
    assert [part for part in parts - {"__init__.py"} if f"`{part}" not in page] == []


def test_nothing_private_is_imported():
    for part, name in imports():
        own_business = name[-1:] if name[0] == "sksubmod" else name
        assert not any(word.startswith("_") for word in own_business), (part, name)


def test_only_one_part_imports_joblib():
    assert {part for part, name in imports() if name[0] == "joblib"} == {"_parallel"}


@pytest.mark.parametrize("memory, n_maps", [(2**20, 2), (100, 1)])
def test_an_objective_gets_budget_and_workers_from_public_names(memory, n_maps):
    calls = []

    def spy(func, pieces):
        calls.append(func)
        return [func(piece) for piece in pieces]

    data = Data(np.random.default_rng(0).random((40, 3)), select="exemplars")
    public = {name: getattr(data, name) for name in dir(data) if name[0] != "_"}
    bare = SimpleNamespace(**public | {"memory": memory, "map": spy})
    results = [maximize(SaturatedCoverage().build(each), 3) for each in (data, bare)]
    assert len(calls) == n_maps  # the similarities are stored only if they fit
    assert results[0].selected.tolist() == results[1].selected.tolist()


def test_a_users_function_may_name_its_attributes_freely():
    class Sum(sksubmod.SetFunction):
        n_items = 4
        terms = precise = prepare = audited = value_error = "taken"

        def empty(self):
            return 0

        def add(self, state, items):
            return state + items.sum()

        def value(self, state):
            return state

        def gains(self, state, items):
            return items * 1.0

    assert maximize(Sum(), 2).upper_bound == 5
