"""Programs written against a release keep working."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sksubmod

FOLDER = Path(__file__).parent / "releases"


def public_signatures():
    """Map each public callable to the name, kind and default of its parameters."""
    found = {}
    for module in filter(inspect.ismodule, [sksubmod, *exported(sksubmod).values()]):
        for name, value in exported(module).items():
            if callable(value):
                found[f"{module.__name__}.{name}"] = value
            for member, method in inspect.getmembers(value, callable):
                ours = (getattr(method, "__module__", "") or "").startswith("sksubmod")
                if inspect.isclass(value) and ours and member[0] != "_":
                    found[f"{module.__name__}.{name}.{member}"] = method
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
        for name, value in found.items()
    }


def exported(module):
    return {name: getattr(module, name) for name in module.__all__}


def positional(parameters):
    return [p for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda p: p.stem)
def test_every_signature_is_still_accepted(path):
    today = public_signatures()
    for name, old in json.loads(path.read_text(encoding="utf-8")).items():
        if name not in today:  # scikit-learn may write its own in the place of ours
            assert name.endswith("_request") and callable(pkgutil.resolve_name(name))
            continue
        new = today[name]
        assert positional(new)[: len(positional(old))] == positional(old), name
        assert all(parameter in new for parameter in old), name
        added = [p for p in new if p not in old and not p[1].startswith("VAR")]
        assert all(default is not None for _, _, default in added), name


def programs():
    for path in sorted(FOLDER.glob("*.md")):
        for section in path.read_text(encoding="utf-8").split("\n## ")[1:]:
            blocks = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
            yield pytest.param(blocks, id=f"{path.stem}-{section.split()[0]}")


@pytest.mark.slow
@pytest.mark.parametrize("blocks", list(programs()))
def test_a_released_program_runs_as_written(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert blocks
    exec("\n".join(blocks), {"__name__": "__main__"})
    plt.close("all")
