"""Builds the manual: sphinx-build -W docs docs/_build"""

import sksubmod

project, release = "sksubmod", sksubmod.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = "sksubmod"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"navbar_align": "left", "show_toc_level": 2}
html_sidebars = {
    page: [] for page in ("index", "recipes", "benchmarks", "changelog", "development")
}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "ignore_pattern": "quickstart",  # which has no picture, as it needs no extra
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
}


def _skip_what_is_not_ours(app, what, name, member, skip, options):
    """Leave out scikit-learn's request setters, and the solvers' internal interface."""
    internal = {"select", "refill", "check", "restrict", "takes_constraints"}
    borrowed = name.endswith("_request") and name != "set_fit_resample_request"
    return True if borrowed or name in internal else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_what_is_not_ours)
