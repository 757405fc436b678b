"""The site that `make docs` builds: these pages, and a reference made from the docstrings."""

import re
from typing import Any

import pandas as pd

project = "cartjax"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinxcontrib.programoutput"]
html_theme = "furo"
html_title = "cartjax"
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3
_NOT_OURS = [kind.__name__ for kind in (*pd.DataFrame.__mro__, Exception, int, tuple)]
autodoc_default_options = {"members": True, "inherited-members": ",".join(_NOT_OURS)}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"


def _as_restructured_text(_app: Any, _kind: str, _name: str, *rest: Any) -> None:
    """The docstrings have NumPy's headings, but entries of the form `names : description`."""
    lines = rest[-1]
    text = re.sub(r"^(.+)\n-{4,}$", r".. rubric:: \1\n", "\n".join(lines), flags=re.MULTILINE)
    text = re.sub(r"^(\w+(?:, \w+)*) : ", r"\1\n    ", text, flags=re.MULTILINE)
    lines[:] = text.split("\n")


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _as_restructured_text)
