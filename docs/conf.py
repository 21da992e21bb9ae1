"""Sphinx's settings. `make docs` builds the manual, and needs no network."""

import re
import sys
from types import ModuleType

import qreg

project = "qreg"
release = qreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_domain_indices = html_use_index = False
myst_heading_anchors = 3
highlight_language = "none"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "exclude-members": "set_fit_request, set_predict_request, set_score_request",
}
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

# Results are classes of private modules, so the reference reads them from a stand-in module.
results = sys.modules["results"] = ModuleType("results")
for name, module in list(sys.modules.items()):
    if name.startswith(("qreg.results.", "qreg.clustering.", "qreg.models.base")):
        own = {k: v for k, v in vars(module).items() if getattr(v, "__module__", None) == name}
        vars(results).update(own)


def hide_constructor(app, what, name, obj, options, signature, annotation):
    """These are never constructed by hand."""
    return ("", None) if what == "class" and name.startswith("results.") else None


def escape_bars(app, what, name, obj, options, lines):
    """In these docstrings |t| is an absolute value, not a substitution."""
    lines[:] = [re.sub(r"(?<!\S)\|(?=[^\s|]+\|)", r"\\|", line) for line in lines]


def hide_module(app, domain, kind, content):
    for signature in content.parent.findall(lambda node: node.tagname == "desc_addname"):
        if signature.astext() == "results.":
            signature.clear()


def setup(app):
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("object-description-transform", hide_module)
