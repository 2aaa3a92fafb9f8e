"""The quick start, and the Python in the README and the manual, run as written."""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sksubmod

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_of(page):
    return re.findall(
        r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL
    )


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", [*filter(code_of, PAGES)], ids=lambda path: path.name)
def test_code_of_a_page_runs(page):
    namespace = {"__name__": "page"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"


@pytest.mark.parametrize(
    "term",
    [
        "MMR",
        "DPP",
        "Tanimoto",
        "Kennard-Stone",
        "Nystroem",
        "Gower",
        "active learning",
        "cache",
    ],
)
def test_the_recipes_use_the_words_that_people_search_for(term):
    assert term in prose_of(ROOT / "docs/recipes.md")


def test_the_reference_lists_every_public_name():
    listed = set((ROOT / "docs/api.rst").read_text(encoding="utf-8").split())
    modules = sksubmod, sksubmod.objectives, sksubmod.constraints, sksubmod.solvers
    names = {name for module in modules for name in module.__all__}
    assert names - listed == {"objectives", "constraints", "solvers"}


@pytest.mark.slow
def test_the_quick_start_needs_no_extras():
    extras = [
        "pandas",
        "polars",
        "pyarrow",
        "matplotlib",
        "imblearn",
        "dask",
        "distributed",
        "psutil",
    ]
    code = f"""
import runpy, sys
class Absent:
    def find_spec(self, name, *args):
        if name in {extras}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
runpy.run_path({str(ROOT / "examples/quickstart.py")!r})
"""
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    )
    accuracies = re.findall(r"accuracy ([\d.]+), \d+ rounds for k", output.stdout)
    assert len(accuracies) == 2 and min(map(float, accuracies)) > 0.9, output.stderr
