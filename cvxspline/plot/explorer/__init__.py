"""A search as one HTML page that works offline. Python computes all that it shows; the script steps through it."""

from __future__ import annotations

import json
from importlib.resources import files
from string import Template
from typing import Any

from ...inputs.arrays import as_count
from ...result.spline import Spline
from ...result.tree import Tree
from ..nodes import tree_of
from ..page import Page
from .content import content
from .subject import Subject

MOST_CURVES = 300  # Each curve costs a solve.


class Explorer(Page):
    """The page of a search."""

    title = "Search tree"


def explore(
    spline: Spline, x: Any = None, y: Any = None, *, most: int = MOST_CURVES, classroom: bool = False
) -> Explorer:
    """Return a page on which to step through the nodes of the search.

    Parameters
    ----------
    spline
        A curve that has a `tree`.
    x, y
        The data to draw; by default the rows that the search kept.
    most
        So many nodes, and the best one, are solved again to draw their curves. A loaded curve has none to draw.
    classroom
        Open the page with later nodes and the optimum hidden until they are reached.
    """
    subject = Subject.of_spline(spline, tree_of(spline), x, y)
    most = as_count("most", most, least=0)
    return _page(content(subject, most) | {"classroom": bool(classroom)})


def explore_tree(tree: Tree) -> Explorer:
    return _page(content(Subject.of_tree(tree), MOST_CURVES) | {"classroom": False})


def _page(shown: dict[str, Any]) -> Explorer:
    page, style, script = (files(__name__).joinpath(f"page.{end}").read_text("utf-8") for end in ("html", "css", "js"))
    # Without "<", no name of a column can end the element that holds the data.
    data = json.dumps(shown, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return Explorer(Template(page).substitute(style=style, script=script, data=data))
