"""Formulations by solvers by instances: the rows, their summary and their performance profile."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, fields
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

from ..display import Shown
from ..inputs.arrays import as_choice, as_count, as_fraction, as_positive
from ..naming import VERSION
from ..numerics.floats import Array
from ..numerics.parallel import map_tasks
from ..solvers import backend
from ..tables.csv_writer import csv_text
from .families import Instance
from .trials import CLOCKS, FORMULATIONS, Settings, Trial, run_trial

SHIFT = 0.01  # seconds added to each time in the geometric mean, so that the quickest runs do not rule it
OWN_SOLVER = "cvxspline"
LAST_COLUMNS = ("gap_met", "rank_by")  # programs that read the CSV by position know only the columns before these


@dataclass(frozen=True)
class Comparison(Shown):
    trials: list[Trial]
    settings: Settings
    versions: dict[str, str]

    def times(self, clock: str | None = None) -> dict[tuple[str, str], Array]:
        """Return each suited pairing's seconds per instance; infinite where it did not solve it.

        `clock` is "solve" or "total", and by default the one that ranks.
        """
        clock = as_choice("clock", clock or self.settings.rank_by, tuple(CLOCKS))
        times: dict[tuple[str, str], list[float]] = {}
        suited = {(t.formulation, t.solver) for t in self.trials if t.outcome != "unsuited"}
        for t in self.trials:
            if (t.formulation, t.solver) in suited:
                seconds = t.seconds_by(clock) if t.outcome == "solved" else np.inf
                times.setdefault((t.formulation, t.solver), []).append(seconds)
        return {pairing: np.array(seconds) for pairing, seconds in times.items()}

    def summary(self) -> list[dict[str, Any]]:
        """Return a row per pairing, quickest first. An instance that is not solved counts as the time limit."""
        times, rows = {clock: self.times(clock) for clock in CLOCKS}, []
        for (formulation, solver), seconds in self.times().items():
            solved = {"solved": int(np.isfinite(seconds).sum()), "instances": len(seconds)}
            means = {"shifted_geometric_mean": self._mean(seconds)}
            means |= {f"{clock}_mean": self._mean(times[clock][formulation, solver]) for clock in CLOCKS}
            rows.append({"formulation": formulation, "solver": solver, **solved, **means})
        return sorted(rows, key=lambda row: row["shifted_geometric_mean"])

    def _mean(self, seconds: Array) -> float:
        return float(np.exp(np.mean(np.log(np.minimum(seconds, self.settings.time_limit) + SHIFT))) - SHIFT)

    def profile(self, clock: str | None = None) -> dict[tuple[str, str], Array]:
        """Return each pairing's times over the best on each instance, sorted, for a Dolan-More profile."""
        times = self.times(clock)
        best = np.min(list(times.values()), axis=0) if times else np.zeros(0)
        return {
            pairing: np.sort(seconds / np.where(np.isfinite(best), best, 1.0)) for pairing, seconds in times.items()
        }

    def record(self) -> dict[str, Any]:
        options = {
            solver: backend.settings(solver, self.settings.accuracy, self.settings.time_limit)
            for solver in sorted({t.solver for t in self.trials} - {OWN_SOLVER})
        }
        profiles = {clock: self.profile(clock) for clock in CLOCKS}
        return {
            "versions": self.versions,
            "settings": asdict(self.settings) | {"shift": SHIFT, "solver_options": options},
            "summary": self.summary(),
            "profile": [
                {"formulation": f, "solver": s, "ratios": ratios}
                | {f"{clock}_ratios": profile[f, s] for clock, profile in profiles.items()}
                for (f, s), ratios in self.profile().items()
            ],
            "rows": [asdict(trial) for trial in self.trials],
        }

    def csv(self) -> str:
        """Return the rows, each with the settings and versions, so that files can be joined."""
        shared = asdict(self.settings) | {"versions": " ".join(f"{k}={v}" for k, v in self.versions.items())}
        header = sorted([*(f.name for f in fields(Trial)), *shared], key=lambda name: name in LAST_COLUMNS)
        rows = (asdict(trial) | shared for trial in self.trials)
        return csv_text(header, ([None if row[name] != row[name] else row[name] for name in header] for row in rows))

    def __str__(self) -> str:
        width = max([8, *(len(t.instance) for t in self.trials)])
        outcomes = max([10, *(len(t.outcome) for t in self.trials)])
        pairing = f"{'form':<6} {'solver':<9}"
        columns = " build s  solve s   iters infeasible  rel. gap  status"
        lines = [f"{'instance':<{width}} {pairing} {'outcome':<{outcomes}} {columns}"]
        for t in self.trials:
            if t.outcome != "unsuited":
                gap = "absolute" if t.gap_met == "absolute" else f"{t.relative_gap:.1e}"
                numbers = f"{t.build_seconds:>8.3f} {t.solve_seconds:>8.3f} {t.iterations or 0:>7} "
                numbers += f"{t.infeasibility:>10.1e} {gap:>9}"
                start = f"{t.instance:<{width}} {t.formulation:<6} {t.solver:<9} {t.outcome:<{outcomes}}"
                lines.append(f"{start} {numbers.replace('nan', '  -')}  {t.status}")
        unsuited = dict.fromkeys((t.formulation, t.solver, t.status) for t in self.trials if t.outcome == "unsuited")
        lines += [f"{'':<{width}} {form:<6} {solver:<9} unsuited    {why}" for form, solver, why in unsuited]
        if any(t.gap_met == "absolute" for t in self.trials):
            lines.append("absolute: the optimum is too near 0 for a relative gap, and the gap itself is negligible")
        lines += [
            "",
            f"Solved to {self.settings.tolerance:g} by the certificate, and shifted geometric means, "
            f"ranked by {CLOCKS[self.settings.rank_by]}",
            f"{pairing} {'solved':>6}      solve s  total s",
        ]
        lines += [
            f"{r['formulation']:<6} {r['solver']:<9} {r['solved']:>3} of {r['instances']:<3} "
            f"{r['solve_mean']:>8.4f} {r['total_mean']:>8.4f}"
            for r in self.summary()
        ]
        return "\n".join(lines)


def compare(
    instances: Sequence[Instance],
    formulations: Sequence[str] = FORMULATIONS,
    solvers: Sequence[str] | None = None,
    settings: Settings | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Run every formulation on every solver, by default on all that CVXPY finds."""
    settings = settings or Settings()
    as_fraction("tol", settings.tolerance)
    as_fraction("accuracy", settings.accuracy)
    as_positive("time_limit", settings.time_limit)
    as_choice("rank_by", settings.rank_by, tuple(CLOCKS))
    if settings.cells is not None:
        as_count("cells", settings.cells)
    found = [name for name in backend.installed() if name != "ECOS_BB"]  # without integers, that is ECOS again
    names = list(dict.fromkeys(name.upper() for name in solvers or found))
    pairings = [
        (as_choice("formulation", formulation, FORMULATIONS), solver)
        for formulation in dict.fromkeys(formulations)
        for solver in ([OWN_SOLVER] if formulation == "newton" else names)
    ]
    tasks = [(instance, *pairing) for instance in instances for pairing in pairings]
    return Comparison(
        map_tasks(partial(run_trial, settings), tasks, executor, "comparing", progress), settings, versions(names)
    )


def versions(solvers: Sequence[str] = ()) -> dict[str, str]:
    found = {"python": platform.python_version(), "cvxspline": VERSION}
    packages = {"HIGHS": "highspy", "GUROBI": "gurobipy", "SCIP": "pyscipopt", "COPT": "coptpy", "GLPK": "cvxopt"}
    for package in ("numpy", "scipy", "cvxpy", *(packages.get(solver, solver.lower()) for solver in solvers)):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "unknown"
    return found
