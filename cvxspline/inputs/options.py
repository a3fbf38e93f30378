"""How a fit is computed: the method and its settings, checked."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..errors import InputError
from ..messages import Option, joined, offered
from .arrays import as_choice, as_count, as_fraction, as_time_limit

METHODS = ("auto", "newton", "conic", "bnb", "grid")
SEARCHES = ("relabel", "best", "breadth")

# The relative gap that each method is held to, unless `tol` says otherwise.
TOLERANCE = {"newton": 1e-9, "conic": 1e-6, "bnb": 1e-6, "grid": 1e-3}
# The most points that each method takes, unless `max_points` says otherwise.
MAX_POINTS = {"newton": 10_000_000, "conic": 50_000, "bnb": 10_000, "grid": 25_000}
MAX_GRID_NODES = 200_000
MAX_NODES = 5000  # This holds unless `max_nodes` says otherwise.


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    solver: str | None = None
    cone: str | None = None
    tol: float | None = None
    search: str | None = None
    early_stop: bool | None = None
    max_nodes: int | None = None
    time_limit: float = 120.0
    cells: int | None = None
    max_points: int | None = None

    def checked(self) -> Options:
        as_choice(Option("method"), self.method, METHODS)
        as_choice(Option("search"), self.order, SEARCHES)
        for name in ("max_nodes", "cells", "max_points"):
            if getattr(self, name) is not None:
                as_count(Option(name), getattr(self, name))
        if self.method == "newton" and self.names_solver:
            raise InputError(
                "the method newton uses no CVXPY solver or cone; drop them, or use " + Option("method", "conic")
            )
        seconds = as_time_limit(self.time_limit)
        return replace(self, time_limit=seconds, tol=None if self.tol is None else as_fraction(Option("tol"), self.tol))

    def with_implied_method(self, searches_anyway: bool = False) -> Options:
        """Under "auto", an option that only one method has selects that method."""
        own = {"grid": ["cells"], "bnb": [] if searches_anyway else ["search", "early_stop", "max_nodes"]}
        given = {method: name for method, names in own.items() for name in names if getattr(self, name) is not None}
        if self.method != "auto" or not given:
            return self
        if len(given) > 1:
            owners = Option("cells") + " is for the method grid, and " + Option(given["bnb"]) + " for the method bnb"
            raise InputError(owners + "; give one, or a method")
        return replace(self, method=next(iter(given)))

    @property
    def order(self) -> str:
        return SEARCHES[0] if self.search is None else self.search

    @property
    def stops_early(self) -> bool:
        return self.early_stop is None or bool(self.early_stop)

    @property
    def node_limit(self) -> int:
        return self.max_nodes or MAX_NODES

    @property
    def names_solver(self) -> bool:
        return self.solver is not None or self.cone is not None

    def tolerance(self, method: str) -> float:
        return self.tol or TOLERANCE[method]

    def takes(self, method: str, points: int) -> bool:
        return points <= (self.max_points or MAX_POINTS[method])

    def may_fall_back(self, points: int) -> bool:
        """Tell whether the conic method takes over if Newton's falls short."""
        return self.method == "auto" and self.takes("conic", points)

    def require_size(self, method: str, points: int) -> None:
        if self.takes(method, points):
            return
        remedies = []
        if method != "newton" and self.takes("newton", points):
            remedies.append(
                "use " + Option("method", "newton") + (" with no solver or cone" if self.names_solver else "")
            )
        if offered("max_points"):
            remedies.append("lift the limit with " + Option("max_points"))
        raise InputError(
            f"{points:,} points are more than the limit of {self.max_points or MAX_POINTS[method]:,} for the "
            f"method {method}; " + (joined(", or ", remedies) or "use fewer rows")
        )

    def require_cells(self, intervals: int, cells: int) -> None:
        if intervals * cells > (most := max(self.max_points or 0, MAX_GRID_NODES)):
            raise InputError(
                f"cells = {cells} gives {intervals * cells:,} cells in all, more than the limit of "
                f"{most:,}; use fewer, or lift the limit with " + Option("max_points")
            )
