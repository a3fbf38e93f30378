"""The manual as a site: `sphinx-build -W docs build/site`."""

import contextlib
import re
from pathlib import Path

import cvxspline

project, release = "cvxspline", cvxspline.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme, html_title, html_show_copyright = "furo", f"cvxspline {release}", False
html_static_path, html_css_files = ["site"], ["site.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # the anchors that GitHub makes
smartquotes = False  # they would spoil f'' and --flag

# Records that a user meets only as parts of a result.
PARTS = ("Derivative", "Multipliers", "Node", "LinearTerm", "FactorTerm", "RandomTerm", "TermBand", "Difference")
PARTS += ("FunctionExpression", "Measure", "Round", "GridCheck", "GridValue")
# Members through which the package's own layers talk.
INTERNAL = {
    *("bound", "cells_for", "checked", "content", "fitted", "from_axis", "inverse_on_scale", "ladder", "link"),
    *("measure", "raised", "rows", "scaled", "settled_constraints", "to_axis", "tolerance", "with_axes"),
    *("Spline.on_scale", "LinearTerm.on_scale", "FactorTerm.on_scale", "Comparison.mean"),
    *("RandomTerm.on_scale", "own_places", "indices", "at_indices"),
    *("Calibration.log_odds", "Calibration.of", "Calibration.position"),
    *("as_solved", "facts", "is_current", "parenthesised", "breakpoints", "function_terms", "smoothness"),
    *("derivative_within_pieces", "cvxpy_parts", "first_function", "operand"),
}

default_role = "code"  # docstrings quote with single backticks
autodoc_default_options = {"members": True, "inherited-members": "BaseException", "special-members": "__call__"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# These keep "x, y, w" one entry.
napoleon_use_param, napoleon_custom_sections = False, [("Attributes", "params_style")]


def list_public_names(app, page, source):
    """Fill in the package's names, so that a new one is never missing from the reference."""
    lines = {"functions": "", "classes": "", "exceptions": ""}
    first = ("fit", "interpolate", "Spline")
    names = sorted(cvxspline.__all__, key=lambda name: not name.startswith(first))
    for name in [*names, *PARTS]:
        thing = getattr(cvxspline, name)
        if not isinstance(thing, type):
            lines["functions"] += f".. autofunction:: cvxspline.{name}\n"
        elif issubclass(thing, Exception):
            lines["exceptions"] += f".. autoexception:: cvxspline.{name}\n"
        else:
            lines["classes"] += f".. autoclass:: cvxspline.{name}\n"
    for kind, text in lines.items():
        source[0] = source[0].replace(f"<!-- {kind} -->", f"```{{eval-rst}}\n{text}```")


def is_internal(owner, name):
    return name in INTERNAL or f"{owner}.{name}" in INTERNAL


def skip_internal(app, what, name, thing, skip, options):
    return is_internal(getattr(thing, "__qualname__", "").partition(".")[0], name) or None


def is_built_by_users(name):
    return name in ("Function", "Model", "Problem", "Settings") or name.endswith(("Regressor", "Classifier"))


def drop_constructors(app, what, name, thing, options, signature, returns):
    """A result's is of no use to those who only get one."""
    if what == "class" and not is_built_by_users(name.rpartition(".")[2]):
        return "", None


def drop_module_docstrings(app, what, name, thing, options, lines):
    """They speak to developers, of layers and imports."""
    if what == "module":
        lines.clear()


def embed_explorers(app, page, source):
    """Put a frame in the place of each `<!-- live: FILE -->`."""
    frame = r'<iframe class="live" src="\1" title="Search tree"></iframe>\n<p><a href="\1">Open it on its own</a></p>'
    source[0] = re.sub(r"<!-- live: (\S+) -->", frame, source[0])


def write_explorers(app, error):
    """Run the examples of the explorer's page, which save the files that its frames show."""
    page, namespace = Path(app.srcdir, "explorer.md").read_text(encoding="utf-8"), {}
    with contextlib.chdir(app.outdir):
        for block in re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
            exec(block, namespace)


def setup(app):
    app.connect("source-read", list_public_names)
    app.connect("source-read", embed_explorers)
    app.connect("autodoc-skip-member", skip_internal)
    app.connect("autodoc-process-signature", drop_constructors)
    app.connect("autodoc-process-docstring", drop_module_docstrings)
    app.connect("build-finished", write_explorers)
