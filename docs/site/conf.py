"""Builds the README, the manual, the reference and the notebooks as one site.

Its source is the whole checkout, so that a link which works in the repository works here.
"""

import inspect
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString
from sphinx.util import logging

import nearmat
import nearmat.skfolio
import nearmat.sklearn

project, release = "nearmat", nearmat.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "dist"]
templates_path = [str(Path(__file__).with_name("templates"))]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run them
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", f"nearmat {release}"
html_show_copyright = html_copy_source = False

MODULES = [nearmat, nearmat.methods, nearmat.objectives, nearmat.sets]
MODULES += [nearmat.sklearn, nearmat.skfolio]
SECTIONS = "Parameters", "Other Parameters", "Attributes"


def add_navigation(app: Any, page: str, source: list[str]) -> None:
    """Make the pages that the README's last section links to the site's table of contents."""
    if page == root_doc:
        links = re.findall(r"\]\(([\w/-]+)\.(md|ipynb)\)", source[0].partition("## Manual")[2])
        for caption, kind in (("Manual", "md"), ("Notebooks", "ipynb")):
            pages = "".join(f"{name}\n" for name, suffix in links if suffix == kind)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}```\n"


def skip_attributes(app: Any, what: str, name: str, member: Any, *rest: Any) -> bool | None:
    """Leave to a class's docstring, which lists them, all its members but methods."""
    is_own = inspect.isfunction(member) and not member.__module__.startswith("sklearn.utils._meta")
    return True if what == "class" and not is_own else None


def described(*things: Any) -> set[str]:
    """Return the names of the parameters and attributes that some docstrings describe."""
    docs = [NumpyDocString(inspect.getdoc(thing) or "") for thing in things]
    entries = [entry for doc in docs for section in SECTIONS for entry in doc[section]]
    return {name.strip() for entry in entries for name in entry.name.split(",")}


def undocumented(name: str, thing: Any, listed: set[str]) -> Iterator[str]:
    """Yield a public name that has no entry or docstring, and any of its parts that has none."""
    if name not in listed or not thing.__doc__:
        yield name
    if inspect.ismodule(thing):
        return
    parts, own = set(), [thing]
    if inspect.isclass(thing):
        own = [base for base in thing.__mro__ if base.__module__.startswith("nearmat")]
        parts = {part for base in own for part in [*vars(base), *inspect.get_annotations(base)]}
        for part, member in vars(thing).items():
            ours = inspect.isfunction(member) and member.__module__.startswith("nearmat")
            if ours and not part.startswith("_"):
                yield from undocumented(f"{name}.{part}", member, listed)
        parts = {part for part in parts if not inspect.isroutine(getattr(thing, part, None))}
    else:
        parts = set(inspect.signature(thing).parameters) - {"self"}
    yield from (f"{part} of {name}" for part in sorted(parts - described(*own)) if part[0] != "_")


def check_names(app: Any, environment: Any) -> None:
    listed = set(environment.domains["py"].objects)
    for module in MODULES:
        for name in module.__all__:
            for gap in undocumented(f"{module.__name__}.{name}", getattr(module, name), listed):
                logging.getLogger(project).warning(f"{gap} is public, and is not documented")


def add_front_page(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-skip-member", skip_attributes)
    app.connect("env-check-consistency", check_names)
    app.connect("build-finished", add_front_page)
