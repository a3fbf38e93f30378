"""Quantile curves in words and in plain values."""

from __future__ import annotations

from typing import Any

from ..result import describe
from .fitted import Ordered


def tables(result: Ordered) -> tuple[str, list[tuple[str, str]], list[tuple[str, ...]]]:
    """Return the title, the facts of the fit, and a row for each curve under a header row."""
    first, certificate = result._curves[0], result.certificate
    facts = [
        *describe.problem_facts(first),
        ("method", result.method),
        *describe.bracket(result.objective, certificate),
    ]
    rows: list[tuple[str, ...]] = [("quantile", "dof", "lam")]
    for level, lam, chosen in zip(result.quantiles, result.lam, result.selections, strict=True):
        dof = "" if chosen is None or chosen.dof is None else f"{chosen.dof:.1f}"
        rows.append((f"{level:g}", dof, f"{lam:.4g}" + (f" (by {chosen.criterion})" if chosen else "")))
    rows = rows if any(dof for _, dof, _ in rows[1:]) else [row[::2] for row in rows]
    curves = describe.counted(len(result.quantiles), f"{result.constraints.shape_name} quantile curve")
    return f"{curves} of {describe.variables(first)}, in order at every x", facts, rows


def summary(result: Ordered) -> str:
    title, facts, rows = tables(result)
    return "\n".join([describe.listing(title, facts), "", *describe.aligned(rows, right=())])


def record(result: Ordered) -> dict[str, Any]:
    """Return the headline figures as values that JSON can hold."""
    return {
        **{key: getattr(result, key) for key in ("method", "quantiles", "lam", "objective")},
        **{key: getattr(result.certificate, key) for key in ("lower_bound", "gap", "relative_gap", "certified")},
        "x_power": result.x_power,
        "domain": result._curves[0].domain,
    }
