"""A search, with what is needed to draw its nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ...errors import SolveError
from ...inputs.axes import Axes
from ...inputs.constraints import Constraints
from ...inputs.data import Data
from ...inputs.link import Link
from ...inputs.options import TOLERANCE
from ...numerics.floats import Array
from ...result.spline import Spline
from ...result.tree import Node, Tree, standard_of


@dataclass(frozen=True)
class Subject:
    tree: Tree
    axes: Axes
    link: Link
    limits: Constraints
    knots: Array
    data: Data | None
    converged: bool  # If true, the search proved its best curve optimal.
    best_curve: PPoly | None

    @classmethod
    def of_spline(cls, spline: Spline, tree: Tree, x: Any, y: Any) -> Subject:
        assert spline.certificate is not None
        data = Data.of(x, y, None, spline.axes) if x is not None else standard_of(tree).data if tree.rebuilds else None
        knots, converged = spline.certificate.multipliers.knots, spline.certificate.certified
        return cls(tree, spline.axes, spline.link, spline.constraints, knots, data, converged, spline.ppoly)

    @classmethod
    def of_tree(cls, tree: Tree) -> Subject:
        """A tree alone holds neither the fit nor its verdict, so both are read off its nodes."""
        s = standard_of(tree)
        last = tree.nodes[-1]
        fates = {n.fate for n in tree.nodes}
        converged = bool(fates & {"agrees", "certified"}) or not fates & {"unexplored", "failed"}
        converged |= bool(np.isclose(last.lower_bound, last.incumbent, rtol=TOLERANCE["bnb"], atol=0))
        best_curve = own_curve(tree, tree.best) if converged else None
        return cls(tree, s.axes, s.axes.link or s.loss.link, s.constraints, s.knots, s.data, converged, best_curve)


def own_curve(tree: Tree, node: Node) -> PPoly | None:
    try:
        return tree.curve(node.index)
    except SolveError:
        return None
