"""The result of a comparison, and its tables for the terminal, a notebook and the report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from ..display import Shown
from ..errors import InputError
from ..files.csv_writer import csv_text
from ..inputs.arrays import as_choice
from ..numerics.floats import Array
from .dialects import solver_options
from .records import CLOCKS, LEVELS, OWN_SOLVER, Settings, Trial, level_of, level_title

SHIFT = 0.01  # So many seconds are added to each time in the geometric mean, so that the quickest runs do not rule it.
CLEARLY = 1.1  # A smaller ratio of two shifted means is a tie.
# Programs that read the CSV by position count on these standing together, before all that follows `lower_bound`.
SETTINGS_COLUMNS = ("tolerance", "accuracy", "time_limit", "cells", "max_points", "versions", "gap_met", "rank_by")

Pairing = tuple[str, str]
Level = str | float | None


MOST_ROWS = 80  # With more runs, the terminal gets the summary alone.
Table = tuple[Sequence[str], list[Sequence[object]]]  # A table is a header and its rows.


@dataclass(frozen=True)
class Comparison(Shown):
    """The runs of a comparison. A `level` is a name or a tolerance, and by default the loosest that was run.

    Attributes
    ----------
    trials
        A row for each run.
    settings, versions
        The `Settings`, and the version of each package.
    """

    trials: list[Trial]
    settings: Settings
    versions: dict[str, str]

    def __post_init__(self) -> None:
        """A row that states no tolerance, as one built by hand or pickled by a release, has that of the settings."""
        own: dict[str, Any] = {"tolerance": self.settings.tolerance, "accuracy": self.settings.accuracy}
        object.__setattr__(self, "trials", [replace(t, **own) if np.isnan(t.tolerance) else t for t in self.trials])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def tolerances(self) -> list[float]:
        """Those that were run, the loosest first."""
        return sorted({t.tolerance for t in self.trials}, reverse=True) or [self.settings.tolerance]

    def tolerance(self, level: Level = None) -> float:
        wanted = self.tolerances[0] if level is None else LEVELS.get(level, level)  # type: ignore[arg-type]
        if wanted not in self.tolerances:
            raise InputError(f"level {level!r} was not run, only {', '.join(map(level_title, self.tolerances))}")
        return float(wanted)

    def at(self, level: Level = None) -> list[Trial]:
        """Return the rows of one `level`."""
        tolerance = self.tolerance(level)
        return [t for t in self.trials if t.tolerance == tolerance]

    def _repeats(self, clock: str | None, level: Level) -> dict[Pairing, list[list[float]]]:
        """Return each suited pairing's seconds on each instance in each repeat."""
        clock = as_choice("clock", clock or self.settings.rank_by, tuple(CLOCKS))
        names = dict.fromkeys(t.instance for t in self.trials)
        found: dict[Pairing, dict[str, list[float]]] = defaultdict(lambda: {name: [] for name in names})
        for t in self.at(level):
            if t.outcome != "unsuited":
                found[t.pairing][t.instance].append(t.seconds_by(clock) if t.outcome == "solved" else np.inf)
        return {pairing: list(seconds.values()) for pairing, seconds in found.items()}

    def times(self, clock: str | None = None, level: Level = None) -> dict[Pairing, Array]:
        """Return each suited pairing's seconds per instance at one `level`, the median of the repeats.

        They are infinite unless every repeat solved it, and NaN where it was unsuited or not run.
        `clock` is "solve" or "total", and by default the one that ranks.
        """
        return {pairing: _each(np.median, seconds) for pairing, seconds in self._repeats(clock, level).items()}

    def summary(self, level: Level = None) -> list[dict[str, Any]]:
        """Return a row per pairing, the best rank first; without a `level`, for each in turn.

        A mean is over the instances that the pairing takes, and one that it does not solve counts as the time limit.
        """
        tolerances = self.tolerances if level is None else [self.tolerance(level)]
        return [row for tolerance in tolerances for row in self._summary(tolerance)]

    def _summary(self, tolerance: float) -> list[dict[str, Any]]:
        repeats = self._repeats(None, tolerance)
        trials = self.at(tolerance)
        rows = []
        times = {clock: self.times(clock, tolerance) for clock in CLOCKS}
        least, most = ({pairing: _each(end, seconds) for pairing, seconds in repeats.items()} for end in (min, max))
        for pairing, seconds in times[self.settings.rank_by].items():
            own = [t for t in trials if t.pairing == pairing]
            rows.append(
                {
                    "formulation": pairing[0],
                    "solver": pairing[1],
                    "solved": int(np.isfinite(seconds).sum()),
                    "instances": int(np.sum(~np.isnan(seconds))),
                    "shifted_geometric_mean": self.mean(seconds),
                    **{f"{clock}_mean": self.mean(times[clock][pairing]) for clock in CLOCKS},
                    "level": level_of(tolerance),
                    "tolerance": tolerance,
                    "rank": 1 + sum(self._is_quicker(other, least[pairing]) for other in most.values()),
                    "least_mean": self.mean(least[pairing]),
                    "greatest_mean": self.mean(most[pairing]),
                    "unsuited": len({t.instance for t in own if t.outcome == "unsuited"}),
                    "falsely_optimal": len({t.instance for t in own if t.falsely_optimal}),
                }
            )
        return sorted(rows, key=lambda row: (row["rank"], row["shifted_geometric_mean"]))

    def _is_quicker(self, first: Array, second: Array) -> bool:
        """Compare on the instances that both take."""
        both = ~np.isnan(first + second)
        return bool(both.any()) and CLEARLY * (self.mean(first[both]) + SHIFT) < self.mean(second[both]) + SHIFT

    def mean(self, seconds: Array) -> float:
        """Return the shifted geometric mean of the times that are not NaN, each at most the time limit."""
        return float(np.exp(np.nanmean(np.log(np.minimum(seconds, self.settings.time_limit) + SHIFT))) - SHIFT)

    def profile(self, clock: str | None = None, level: Level = None) -> dict[Pairing, Array]:
        """Return each pairing's times over the best on each instance that it takes, sorted (Dolan and Moré).

        `clock` and `level` are as in `times`.
        """
        times = self.times(clock, level)
        best = np.fmin.reduce(list(times.values())) if times else np.zeros(0)
        best = np.where(np.isfinite(best), best, 1.0)
        return {pairing: np.sort((seconds / best)[~np.isnan(seconds)]) for pairing, seconds in times.items()}

    def record(self) -> dict[str, Any]:
        """Return what the JSON file holds. `solver_options` are those of the first level; each row has its own."""
        first = self.settings.ladder()[0]
        solvers = sorted({t.solver for t in self.trials} - {OWN_SOLVER})
        profiles = []
        for tolerance in self.tolerances:
            by_clock = {clock: self.profile(clock, tolerance) for clock in CLOCKS}
            profiles += [
                {"formulation": f, "solver": s, "ratios": ratios, "tolerance": tolerance}
                | {f"{clock}_ratios": profile[f, s] for clock, profile in by_clock.items()}
                for (f, s), ratios in by_clock[self.settings.rank_by].items()
            ]
        options = {solver: solver_options(first, solver) for solver in solvers}
        return {
            "versions": self.versions,
            "settings": asdict(self.settings) | {"shift": SHIFT, "solver_options": options},
            "summary": self.summary(),
            "profile": profiles,
            "rows": [asdict(trial) for trial in self.trials],
        }

    def csv(self) -> str:
        """Return the rows, each with the settings and versions, so that files can be joined."""
        shared = asdict(self.settings) | {"versions": " ".join(f"{k}={v}" for k, v in self.versions.items())}
        names = [f.name for f in fields(Trial)]
        header = list(dict.fromkeys([*names[: names.index("gap_met")], *SETTINGS_COLUMNS, *names]))
        rows = (shared | asdict(trial) for trial in self.trials)
        return csv_text(header, ([None if row[name] != row[name] else row[name] for name in header] for row in rows))

    def __str__(self) -> str:
        return comparison_text(self)


def _each(statistic: Any, repeats: list[list[float]]) -> Array:
    return np.array([np.nan if not s else np.inf if np.inf in s else statistic(s) for s in repeats])


def comparison_text(comparison: Comparison) -> str:
    ran = [t for t in comparison.trials if t.outcome != "unsuited"]
    parts = []
    if len(ran) > MOST_ROWS:
        parts.append(f"{len(ran):,} runs. The CSV, the JSON and the results file have a row for each.")
    elif ran:
        parts.append(_aligned(run_table(comparison, ran)))
        if any(t.gap_met == "absolute" for t in ran):
            parts[-1] += "\nabsolute: the optimum is too near 0 for a relative gap, and the gap itself is negligible"
    if (unsuited := unsuited_table(comparison))[1]:
        parts.append(_aligned(unsuited))
    for tolerance in comparison.tolerances if ran else ():
        parts.append(f"{summary_title(comparison, tolerance)}\n{_aligned(summary_table(comparison, tolerance))}")
    return "\n\n".join(parts)


def summary_title(comparison: Comparison, tolerance: float) -> str:
    clock = CLOCKS[comparison.settings.rank_by]
    return f"Solved to {level_title(tolerance)}, and shifted geometric means, ranked by {clock}"


def summary_table(comparison: Comparison, tolerance: float) -> Table:
    header = ["rank", "form", "solver", "solved", "solve s", "total s", "spread s", "falsely optimal"]
    rows = [
        [
            *(row[key] for key in ("rank", "formulation", "solver")),
            f"{row['solved']} of {row['instances']}",
            *(f"{row[key]:.4f}" for key in ("solve_mean", "total_mean")),
            f"{row['least_mean']:.4f} to {row['greatest_mean']:.4f}",
            row["falsely_optimal"],
        ]
        for row in comparison.summary(tolerance)
    ]
    if all(trial.repeat <= 1 for trial in comparison.trials):
        spread = header.index("spread s")
        for cells in (header, *rows):
            del cells[spread]
    return header, [tuple(cells) for cells in rows]


def run_table(comparison: Comparison, trials: list[Trial]) -> Table:
    """The tolerance and the repeat have a column only if they vary."""
    extra = [name for name in ("tolerance", "repeat") if len({getattr(t, name) for t in comparison.trials}) > 1]
    figures = "outcome", "build s", "solve s", "iters", "error", "infeasible", "cert. gap", "status"
    return ["instance", "form", "solver", *extra, *figures], [
        (
            *t.run[:3],
            *(f"{getattr(t, name):g}" for name in extra),
            t.outcome,
            *(_number(seconds, ".3f") for seconds in (t.build_seconds, t.solve_seconds)),
            "-" if t.iterations is None else t.iterations,
            *(_number(value, ".1e") for value in (t.error, t.infeasibility)),
            "absolute" if t.gap_met == "absolute" else _number(t.relative_gap, ".1e"),
            t.status,
        )
        for t in trials
    ]


def unsuited_table(comparison: Comparison) -> Table:
    """Return each reason once, with the pairings that it stops."""
    found: dict[str, tuple[dict[str, None], dict[str, None], set[str]]] = {}
    for t in comparison.trials:
        if t.outcome == "unsuited":
            forms, solvers, instances = found.setdefault(
                t.status.replace(f"solver {t.solver} ", "the solver "), ({}, {}, set())
            )
            forms[t.formulation] = solvers[t.solver] = None
            instances.add(t.instance)
    rows = [
        (" ".join(forms), len(names), why.replace("the solver ", f"{', '.join(solvers)}: "))
        for why, (forms, solvers, names) in found.items()
    ]
    return ("unsuited", "instances", "because"), list(rows)


def _number(value: float, form: str) -> str:
    return "-" if value != value else format(value, form)


def _aligned(table: Table) -> str:
    lines = [list(map(str, line)) for line in (table[0], *table[1])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
