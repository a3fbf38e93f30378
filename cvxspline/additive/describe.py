"""A model in words and in plain values."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ..inputs.constraints import DIRECTION_NAMES
from ..messages import counted
from ..numerics.pieces import extremes
from ..result.describe import aligned, bracket, listing, x_text
from ..result.spline import Spline
from .bands import slope_error
from .fitted import Additive
from .terms import FactorTerm, LinearTerm, RandomTerm, Term

SHOWN_LEVELS = 30


def shape_text(term: Term | Spline) -> str:
    """Return what was asked of a term."""
    if isinstance(term, RandomTerm):
        return "random"
    if not isinstance(term, Spline):
        return f"{DIRECTION_NAMES[term.increasing]} factor".strip() if isinstance(term, FactorTerm) else "linear"
    constraints, place = term.constraints, partial(x_text, term)
    words = []
    if not constraints.period:
        is_free = constraints.increasing is None and not constraints.curvature
        words.append("free" if is_free else constraints.shape_name)
    if name := constraints.turning_point_name:
        words.append(f"{name} at {place(getattr(term, name))}")
    words += constraints.words(place, term.axes, term.link)
    if term.axes.log_x:
        words.append("log axis")
    if term.axes.x_power != 1:
        words.append(f"power {term.axes.x_link.name}")
    return ", ".join(words)


def coefficients(model: Additive, with_random: bool = True) -> list[tuple[str, float, float]]:
    """Return the name, value and standard error of the intercept, each slope and each level's effect."""
    found = [("intercept", model.intercept, model.statistics.intercept_error)]
    for name, term, spread in zip(model.terms.names, model.terms, model.statistics.spreads, strict=True):
        if isinstance(term, LinearTerm):
            found.append((name, term.slope, slope_error(spread)))
        elif isinstance(term, FactorTerm) and (with_random or not isinstance(term, RandomTerm)):
            labels = (f"{name} = {level}" for level in term.levels)
            found += zip(labels, term.effects.tolist(), spread.errors.tolist(), strict=True)
    return found


def tables(model: Additive) -> tuple[str, list[Any], list[Any], list[Any]]:
    """Return the title, the facts of the fit, and the terms and the coefficients, each under a header row."""
    statistics, certificate = model.statistics, model.certificate
    facts = [] if model.loss.quadratic else [("loss", str(model.loss))]
    if math.isfinite(statistics.freedom) and math.isfinite(statistics.noise) and model.loss.linear_from == math.inf:
        name, size = ("dispersion", statistics.noise) if model.loss.link else ("noise", math.sqrt(statistics.noise))
        facts.append((name, f"{size:.4g}"))
    for term in model.terms:
        if isinstance(term, RandomTerm):
            about = f"{term.axes.x_name}: {counted(len(term.levels), 'level')}, standard deviation {term.deviation:.4g}"
            facts.append(("random", about))
    facts += [("method", model.method), *bracket(model.objective, certificate)]
    terms = [("term", "shape", "dof", "lam", "range of effect")]
    for name, term, dof, lam, chosen in zip(
        model.terms.names, model.terms, statistics.dof, model.lam, statistics.chosen, strict=True
    ):
        lam_text = "" if lam is None else f"{lam:.4g}"
        if lam_text and chosen:
            lam_text += " (chosen)"
        terms.append((name, shape_text(term), f"{dof:.1f}", lam_text, _extent(term)))
    table = [("coefficient", "value", "standard error")]
    per = {term.axes.x_name: term.axes.per for term in model.terms if isinstance(term, LinearTerm)}
    for name, value, error in coefficients(model, with_random=False):
        table.append((name + per.get(name, ""), f"{value:.6g}", "unknown" if math.isnan(error) else f"{error:.3g}"))
    counts = f"{counted(len(model.terms), 'term')} on {counted(statistics.rows, 'row')}"
    return f"Additive model of {model.loss.link.label(model.y_name)}, with {counts}", facts, terms, table


def summary(model: Additive) -> str:
    title, facts, terms, table = tables(model)
    lines = [listing(title, facts), "", *aligned(terms, right=(2,)), ""]
    lines += aligned(table[: SHOWN_LEVELS + 1], right=(1, 2))
    hidden = len(table) - 1 - SHOWN_LEVELS
    if hidden > 0:
        lines.append(f"  and {hidden:,} more; the model and its JSON hold them all")
    return "\n".join(lines)


def _extent(term: Term) -> str:
    if isinstance(term, Spline):
        values = extremes(term.centred)[1]
    else:
        values = term.effects if isinstance(term, FactorTerm) else term.on_scale(np.array(term.domain))
    return f"{values.min():.4g} to {values.max():.4g}" if np.ptp(values) else "none: flat"


def record(model: Additive) -> dict[str, Any]:
    """Return the headline figures as values that JSON can hold."""
    certificate = model.certificate
    terms = zip(model.terms.names, model.terms, model.statistics.dof, model.lam, strict=True)
    return {
        "method": model.method,
        "link": model.loss.link.name or None,
        "objective": model.objective,
        **{key: getattr(certificate, key) for key in ("lower_bound", "gap", "relative_gap", "certified")},
        "terms": [
            {"name": name, "shape": shape_text(term), "dof": dof, "lam": lam}
            | ({"deviation": term.deviation} if isinstance(term, RandomTerm) else {})
            for name, term, dof, lam in terms
        ],
        "coefficients": [dict(zip(("name", "value", "error"), row, strict=True)) for row in coefficients(model)],
    }
