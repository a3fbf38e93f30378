"""What a comparison asks for, and the row that each run leaves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError
from ..inputs.arrays import as_choice, as_count, as_fraction, as_positive
from ..messages import Option
from ..problem.standard import Standard

FORMULATIONS = ("tree", "power", "soc", "grid", "newton")
OUTCOMES = ("solved", "inaccurate", "undecided", "time limit", "failed", "unsuited")
OWN_SOLVER = "cvxspline"
CLOCKS = {"solve": "the solver's time", "total": "building and solving"}
LEVELS = {"low": 1e-3, "middle": 1e-6, "high": 1e-9}
TOLERANCE = 1e-4
MARGIN = 10  # A solver measures its residuals in its own scaling, so it is asked for this many times more.
GRID_CELLS = 1500  # The grid has so many cells in all, unless the settings or the instance give the cells per interval.


class _Derived(float):
    """An accuracy that was not given, and so follows the tolerance through `dataclasses.replace`."""


@dataclass(frozen=True)
class Settings:
    """How solvers are asked, stopped and judged.

    Parameters
    ----------
    tolerance
        The true error and the infeasibility that count as solved.
    accuracy
        What each solver is asked for; by default a tenth of the tolerance.
    time_limit
        Seconds for each run.
    cells, max_points
        The grid's cells per interval, and a size limit in place of the methods' own.
    rank_by
        "solve" for the solver's time, or "total" with the building of its problem.
    levels
        Any of "low", "middle" and "high", in place of `tolerance` and `accuracy`.
    repeats
        How often each run is made.
    options
        For a solver's name, options in its own words, which go before all others.
    """

    tolerance: float = TOLERANCE
    accuracy: float = None  # type: ignore[assignment]
    time_limit: float = 10.0
    cells: int | None = None
    max_points: int | None = None
    rank_by: str = "solve"
    levels: Sequence[str] = ()
    repeats: int = 1
    options: Mapping[str, Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        if self.accuracy is None or isinstance(self.accuracy, _Derived):
            object.__setattr__(self, "accuracy", _Derived(f"{as_fraction('tol', self.tolerance) / MARGIN:.12g}"))

    def checked(self) -> Settings:
        as_fraction(Option("tol"), self.tolerance)
        as_fraction(Option("accuracy"), self.accuracy)
        as_positive(Option("time_limit"), self.time_limit)
        as_choice(Option("rank_by"), self.rank_by, tuple(CLOCKS))
        as_count(Option("repeats"), self.repeats)
        for name in ("cells", "max_points"):
            if getattr(self, name) is not None:
                as_count(Option(name), getattr(self, name))
        given = [self.levels] if isinstance(self.levels, str) else self.levels
        levels = {as_choice("level", level, tuple(LEVELS)) for level in given}
        if levels and (self.tolerance, self.accuracy) != (TOLERANCE, Settings().accuracy):
            raise InputError("levels set the tolerance and the accuracy; give either levels or these")
        options = self.options or {}
        if not (isinstance(options, Mapping) and all(isinstance(own, Mapping) for own in options.values())):
            raise InputError("options must map a solver's name to its options, as in {'SCS': {'scale': 1.0}}")
        by_name = {str(solver).upper(): dict(own) for solver, own in options.items()}
        return replace(self, levels=tuple(level for level in LEVELS if level in levels), options=by_name or None)

    def ladder(self) -> list[Settings]:
        """Return the settings of each level, the loosest first."""
        fresh: dict[str, Any] = {"accuracy": None, "levels": ()}
        return [replace(self, tolerance=LEVELS[level], **fresh) for level in self.levels] or [self]

    def cells_for(self, standard: Standard, of_suite: int | None = None) -> int:
        return self.cells or of_suite or max(2, math.ceil(GRID_CELLS / (len(standard.knots) - 1)))


def level_of(tolerance: float) -> str:
    return next((name for name, value in LEVELS.items() if value == tolerance), "")


def level_title(tolerance: float) -> str:
    return f"{level_of(tolerance)} accuracy ({tolerance:g})" if level_of(tolerance) else f"{tolerance:g}"


@dataclass(frozen=True)
class Trial:
    """A row of the comparison: one run."""

    instance: str
    points: int
    formulation: str
    solver: str
    outcome: str  # It is one of OUTCOMES.
    status: str = ""  # This is the solver's own word, which decides nothing.
    build_seconds: float = math.nan
    solve_seconds: float = math.nan
    iterations: int | None = None
    infeasibility: float = math.nan
    # These four are the certificate's, for the feasible spline made of the answer.
    relative_gap: float = math.nan
    objective: float = math.nan
    lower_bound: float = math.nan
    gap_met: str = ""  # It is "relative", or "absolute" where the optimum is too near 0 for that.
    error: float = math.nan  # This is the true error, in the problem that the solver was given.
    level: str = ""
    tolerance: float = math.nan
    accuracy: float = math.nan
    repeat: int = 1
    options: str = ""  # This is all that the solver was told, or an outside program's command.
    cpu_share: float = math.nan  # This is processor time over elapsed time, which is below 1 on a busy machine.
    machine: str = ""
    checksum: str = ""  # It identifies the instance.

    @property
    def seconds(self) -> float:
        return self.build_seconds + self.solve_seconds

    @property
    def pairing(self) -> tuple[str, str]:
        return self.formulation, self.solver

    @property
    def run(self) -> tuple[str, str, str, float, int]:
        """What tells this row from all others of a comparison."""
        return self.instance, self.formulation, self.solver, self.tolerance, self.repeat

    @property
    def was_made(self) -> bool:
        """Whether a worker tried it. The plan alone decides the other rows."""
        return bool(self.machine)

    @property
    def falsely_optimal(self) -> bool:
        return (self.status, self.outcome) == ("optimal", "inaccurate")

    def seconds_by(self, clock: str) -> float:
        return self.solve_seconds if clock == "solve" else self.seconds
