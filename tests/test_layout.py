"""Imports flow one way, and objectives need nothing but the public `Data`."""

import ast
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sksubmod
from sksubmod import maximize, solvers
from sksubmod.objectives import Data, SaturatedCoverage

PACKAGE = Path(sksubmod.__file__).parent
ROOTS = {"_typing", "_set_function", "_migration"}
#: What each part may import, beside itself and the roots. No entry names a later one.
MAY_IMPORT = {
    **{root: set() for root in sorted(ROOTS)},
    "_input": set(),
    "_matrices": {"_input"},
    "_functions": {"_input", "_matrices"},
    "_rounds": {"_input", "_functions"},
    "constraints": {"_input", "_matrices"},
    "_engine": {"_input", "_functions", "_rounds", "constraints"},
    "_wrapper": {"_input", "_matrices", "_functions", "_rounds", "_engine"},
    "_learned": {"_input", "_matrices", "_functions", "_rounds", "_engine"},
    "solvers": {"_input", "_functions", "_rounds", "_engine"},
    "_medoids": {"_input", "_matrices", "_functions", "_rounds", "_engine"},
    "objectives": {
        "_input",
        "_matrices",
        "_functions",
        "_medoids",
        "_wrapper",
        "_learned",
    },
    "_refine": {
        "_matrices",
        "_functions",
        "_rounds",
        "constraints",
        "_engine",
    },
    "_run": {
        "_input",
        "_functions",
        "_rounds",
        "constraints",
        "_engine",
        "solvers",
        "_refine",
    },
    "_maximize": {
        "_input",
        "_functions",
        "_rounds",
        "constraints",
        "_engine",
        "_wrapper",
        "_run",
    },
    "_summaries": {
        "_input",
        "_matrices",
        "_medoids",
        "_rounds",
        "objectives",
        "_maximize",
    },
    "estimators": {
        "_input",
        "_matrices",
        "_functions",
        "_rounds",
        "objectives",
        "constraints",
        "_engine",
        "_wrapper",
        "_run",
        "_summaries",
        "_medoids",
    },
    "plot": {"_input", "_run"},
}
#: The modules that belong to another part than their folder.
PART_OF = {
    ("_functions", "black_box"): "_wrapper",
    ("_functions", "cross_validated"): "_wrapper",
    ("_run", "forward"): "_wrapper",
    ("_functions", "energy"): "_learned",
    ("_run", "maximize"): "_maximize",
}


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
        if name[0] == "sksubmod" and part != "__init__":
            imported = PART_OF.get(tuple(name[1:3]), name[1])
            assert imported in {part, *ROOTS, *MAY_IMPORT[part]}, (part, name)


def test_no_part_may_import_a_later_one():
    for position, (part, allowed) in enumerate(MAY_IMPORT.items()):
        assert allowed <= set(list(MAY_IMPORT)[:position]), part


def test_the_solvers_folder_holds_the_solvers_alone():
    files = {path.stem for path in (PACKAGE / "solvers").glob("*.py")}
    own = {getattr(solvers, name).__module__.split(".")[-1] for name in solvers.__all__}
    assert files == own | {"__init__"}


def test_nothing_private_is_imported():
    for part, name in imports():
        own_business = name[-1:] if name[0] == "sksubmod" else name
        assert not any(word.startswith("_") for word in own_business), (part, name)


def test_only_the_rounds_import_joblib():
    assert {part for part, name in imports() if name[0] == "joblib"} == {"_rounds"}


@pytest.mark.parametrize("memory, n_maps", [(2**20, 2), (100, 1)])
def test_an_objective_gets_budget_and_workers_from_public_names(memory, n_maps):
    calls = []

    def spy(func, pieces):
        calls.append(func)
        return [func(piece) for piece in pieces]

    data = Data(np.random.default_rng(0).random((40, 3)), select="exemplars")
    public = {name: getattr(data, name) for name in dir(data) if name[0] != "_"}
    bare = SimpleNamespace(**public | {"memory": memory, "map": spy})
    results = [maximize(SaturatedCoverage().build(own), 3) for own in (data, bare)]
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
