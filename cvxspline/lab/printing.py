"""A comparison in words and tables, for the terminal, a notebook and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .records import CLOCKS, Trial, level_title

Comparison = Any  # `summary` imports this module

MOST_ROWS = 80  # of more runs, the terminal gets the summary alone
Table = tuple[Sequence[str], list[Sequence[object]]]  # a header and its rows


def comparison_text(comparison: Comparison) -> str:
    ran, parts = [t for t in comparison.trials if t.outcome != "unsuited"], []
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
    repeated = any(t.repeat > 1 for t in comparison.trials)
    header = ["rank", "form", "solver", "solved", "solve s", "total s", *["spread s"] * repeated, "falsely optimal"]
    return header, [
        (
            *(row[key] for key in ("rank", "formulation", "solver")),
            f"{row['solved']} of {row['instances']}",
            *(f"{row[key]:.4f}" for key in ("solve_mean", "total_mean")),
            *[f"{row['least_mean']:.4f} to {row['greatest_mean']:.4f}"] * repeated,
            row["falsely_optimal"],
        )
        for row in comparison.summary(tolerance)
    ]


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
