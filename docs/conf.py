"""Sphinx's settings. `make docs` builds the manual, and needs no network."""

import inspect
import re
import sys
from importlib import import_module
from types import ModuleType

import qreg
from qreg.penalties import Penalty

project = "qreg"
release = qreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_domain_indices = html_use_index = False
myst_heading_anchors = 3
smartquotes = False
highlight_language = "none"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

# Users receive these classes but may not import them, so the reference reads them from a stand-in
# module, whose name it hides.
RECEIVED = {
    "models.base": "Model",
    "clustering.results": "ClusterResults",
    "results.base": "Results",
    "results.composite": "Composite",
    "results.coupled": "Coupled CoupledFitted CoupledRegularized",
    "results.debiased": "DebiasedResults",
    "results.fitted": "FittedResults Prediction",
    "results.glm": "GLMFitted",
    "results.goodness": "GoodnessOfFit",
    "results.islasso": "ISLassoResults",
    "results.multinomial": "MultinomialResults",
    "results.nonlinear": "NonlinearQRCMResults",
    "results.path": "PathResults",
    "results.process.fitted": "ProcessResults",
    "results.process.regularized": "RegularizedProcessResults",
    "results.qrcm.coefficients": "CoefficientResults",
    "results.qrcm.fitted": "QRCMResults",
    "results.quantile": "QuantileResults",
    "results.regularized": "RegularizedResults",
    "results.stability": "StabilityResults",
}
sys.modules["received"] = ModuleType("received")
for module, names in RECEIVED.items():
    for name in names.split():
        setattr(sys.modules["received"], name, getattr(import_module(f"qreg.{module}"), name))


def choose_signature(app, what, name, obj, options, signature, annotation):
    if what == "class" and name.startswith("received."):
        return "", None
    if what == "class" and issubclass(obj, Penalty):  # whose __new__ takes anything, to check it
        own = list(inspect.signature(obj.__init__).parameters.values())[1:]
        return f"(*, {', '.join(f'{each.name}={each.default!r}' for each in own)})", None
    return None


def tidy_docstring(app, what, name, obj, options, lines):
    if name == "received.Model":  # its docstring is for those who subclass it
        lines.clear()
    # |t| is an absolute value, not a substitution.
    lines[:] = [re.sub(r"(?<!\S)\|(?=[^\s|]+\|)", r"\\|", line) for line in lines]


def skip_routing(app, what, name, obj, skip, options):
    """scikit-learn gives estimators methods that cite its own manual."""
    return True if re.fullmatch(r"set_\w+_request", name) else None


def hide_module(app, domain, kind, content):
    for prefix in content.parent.findall(lambda node: node.tagname == "desc_addname"):
        if prefix.astext() == "received.":
            prefix.clear()


def link_received(app, env, node, text):
    """Let a docstring say `Model.fit`."""
    if node.get("refdomain") != "py":
        return None
    target = f"received.{node['reftarget']}"
    return env.domains["py"].resolve_xref(
        env, node["refdoc"], app.builder, "obj", target, node, text
    )


def setup(app):
    app.connect("autodoc-process-signature", choose_signature, priority=100)
    app.connect("autodoc-process-docstring", tidy_docstring)
    app.connect("autodoc-skip-member", skip_routing)
    app.connect("object-description-transform", hide_module)
    app.connect("missing-reference", link_received)
