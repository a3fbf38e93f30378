"""A fit in words and in plain values."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ..certificate.records import Certificate
from ..messages import counted
from .fitted import Fitted

SHOWN_FLATS = 6
NEGLIGIBLE = 1e-12  # A term below this share of a piece's largest is rounding, and below the digits that are printed.


def x_text(spline: Fitted, x: float) -> str:
    """Return x as the user wrote it, with enough digits to tell points of the domain apart."""
    if (text := spline.axes.time_text(x)) is not None:
        return text
    start, end = spline.domain
    extra = max(0, math.ceil(math.log10(max(abs(start), abs(end)) / (end - start))))
    return f"{x:.{min(6 + extra, 17)}g}"


def minimised(result: object) -> tuple[str, float]:
    """Return the name of what a curve or model minimises, and its unit in the objective.

    An interpolant's lam is only a unit, so a reader is shown the roughness.
    """
    if isinstance(result, Fitted) and result.interpolates and result.lam is not None:
        return "roughness", result.lam / 2
    return "objective", 1.0


def verdict(certificate: Certificate, unit: float = 1.0) -> str:
    """Return the gap, and which test it met or missed."""
    gap = f"{certificate.gap / unit:.1e} ({certificate.relative_gap:.1e} relative)"
    tolerance = certificate.tolerance
    relative = certificate.relative_gap <= certificate.tolerance
    if not certificate.certified:
        reason = " once the far rows or forced bends are set aside" if relative else ""
        return f"{gap}: NOT certified to {tolerance:g}{reason}"
    if relative:
        return f"{gap}: certified to {tolerance:g}"
    return f"{gap}: certified by the absolute floor for an optimum near 0, not to {tolerance:g} relative"


def summary(spline: Fitted) -> str:
    return listing(*facts(spline))


def listing(title: str, rows: list[tuple[str, str]]) -> str:
    return "\n".join([title, *(f"  {name:<12} {text}" for name, text in rows)])


def aligned(rows: Any, right: tuple[int, ...]) -> list[str]:
    """Return the lines of a table, whose columns `right` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">" if k in right else "<" for k in range(len(widths))]
    return ["  " + "  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]


def bracket(
    objective: float, certificate: Certificate, name: str = "objective", unit: float = 1.0
) -> list[tuple[str, str]]:
    ends = [(name, f"{objective / unit:.12g}"), ("lower bound", f"{certificate.lower_bound / unit:.12g}")]
    return [*ends, ("gap", verdict(certificate, unit))]


def variables(spline: Fitted) -> str:
    return f"{spline.link.label(spline.axes.y_name)} against {spline.axes.x_link.label(spline.axes.x_name)}"


def problem_facts(spline: Fitted) -> list[tuple[str, str]]:
    """Return the rows of the summary that tell the domain and the constraints."""
    constraints, axes = spline.constraints, spline.axes
    rows = [("domain", " to ".join(x_text(spline, end) for end in spline.domain))]
    if axes.counted_in:
        rows.append(("x counts", axes.counted_in))
    if axes.time_zone:
        rows.append(("clock", f"local time ({axes.time_zone})"))
    if axes.x_power != 1:
        rows.append(("power of x", axes.x_link.name))
    if axes.zero_at is not None:
        rows.append(("zero at", f"{axes.zero_at:g}"))
    if words := constraints.words(partial(x_text, spline), axes, spline.link):
        rows.append(("constraints", ", ".join(words)))
    if constraints.curvature and (spline.link or axes.x_link):
        rows.append(("curvature", f"{constraints.curvature} as {variables(spline)}, not in plain units"))
    if name := constraints.turning_point_name:
        place = x_text(spline, getattr(spline, name))
        if constraints.seeks_turning_point:
            at_end = spline.settled_constraints.extremum in constraints.domain
            place += " (found at the end: the curve does not turn)" if at_end else " (found)"
        rows.append((name, place))
    return rows


def noise_text(spline: Fitted) -> str:
    """Return what was given or found of the noise; nothing if it was estimated, and seemed independent."""
    axes, chosen = spline.axes, spline.selection
    parts = ["of known size"] if axes.known_errors else []
    if axes.independent:
        parts.append("taken as independent")
    if chosen and chosen.correlation:
        parts.append(f"serial correlation found, {chosen.correlation:.3g} between neighbouring rows")
    return "; ".join(parts)


def facts(spline: Fitted) -> tuple[str, list[tuple[str, str]]]:
    """Return the title of the summary, and its rows."""
    constraints = spline.constraints
    rows = problem_facts(spline)
    if spline.loss is not None and not spline.loss.quadratic:
        rows.append(("loss", str(spline.loss)))
    if spline.lam is not None and not spline.interpolates:
        rows.append(("lam", f"{spline.lam:.6g}" + (f" ({spline.selection})" if spline.selection else "")))
    if noise := noise_text(spline):
        rows.append(("noise", noise))
    rows.append(
        ("method", spline.method + (f", {counted(spline.tree.subproblems, 'subproblem')}" if spline.tree else ""))
    )
    if (certificate := spline.certificate) is None or spline.objective is None:
        rows.append(("certificate", "none: the curve is feasible, and no optimality is claimed"))
    else:
        rows += bracket(spline.objective, certificate, *minimised(spline))
    flats = spline.flats
    shown = [f"[{x_text(spline, a)}, {x_text(spline, b)}]" for a, b in flats[:SHOWN_FLATS]]
    more = f" and {len(flats) - SHOWN_FLATS} more" if len(flats) > SHOWN_FLATS else ""
    if flats or constraints.direction:
        rows.append(("flat on", ", ".join(shown) + more if flats else "no stretch"))
    shape = constraints.shape_name.capitalize()
    pieces = counted(spline.centred.c.shape[1], "piece")
    return f"{shape} spline of {variables(spline)}, in {pieces}", rows


def derivative_name(spline: Fitted, order: int | None) -> str:
    """Name a derivative, or with no `order` the slope."""
    axes = spline.axes
    unit = f" (x in {axes.counted_in})" if axes.counted_in else ""
    if order is None:
        return f"slope of {axes.y_name} per unit of {axes.x_name}{unit}"
    return f"derivative {order} of {axes.y_name}{unit}"


def formulas(spline: Fitted) -> str:
    """Return the formula of each piece, a line each, which names any scale other than plain x and y."""
    axes, name = spline.axes, spline.axes.x_link.label("x")
    left = f"{spline.link.label(axes.y_name)} = " if spline.link else ""
    scales = [f"; interval in {name}"] if axes.x_link else []
    if axes.counted_in:
        origin = " since 1970-01-01" if axes.dates else ""
        scales.append(f"; x in {axes.counted_in}{origin}")
    lines = []
    for start, end, c in zip(spline.ppoly.x[:-1], spline.ppoly.x[1:], spline.ppoly.c.T, strict=True):
        sizes = abs(c[2::-1]) * (end - start) ** np.arange(1, 4)
        terms = [
            f" {'-' if k < 0 else '+'} {abs(k):.10g} {t}"
            for k, size, t in zip(c[2::-1], sizes, ("t", "t^2", "t^3"), strict=True)
            if size > NEGLIGIBLE * sizes.max()
        ]
        origin = f" {'+' if start < 0 else '-'} {abs(start):.15g}" if start else ""
        shift = f"   with t = {name}{origin}" if terms else "   (flat)"
        lines.append(f"[{start:.15g}, {end:.15g}]  {left}{c[3]:.15g}{''.join(terms)}{shift}{''.join(scales)}")
    return "\n".join(lines)


def record(spline: Fitted) -> dict[str, Any]:
    """Return the headline figures as values that JSON can hold."""
    certificate = spline.certificate
    name, unit = minimised(spline)
    figures = {
        "method": spline.method,
        "lam": spline.lam,
        "objective": spline.objective,
        "lower_bound": certificate and certificate.lower_bound,
        "gap": certificate and certificate.gap,
        "relative_gap": certificate and certificate.relative_gap,
        "certified": bool(certificate and certificate.certified),
        "increasing": spline.increasing,
        "curvature": spline.constraints.curvature,
        "inflection": spline.inflection,
        "extremum": spline.extremum,
        "period": spline.constraints.period,
        "log_x": spline.axes.log_x,
        "x_power": spline.axes.x_power,
        "link": spline.link.name or None,
        "time_unit": spline.axes.time_unit or None,
        "time_zone": spline.axes.time_zone or None,
        "domain": spline.domain,
        "flats": spline.flats,
        "subproblems": spline.tree and spline.tree.subproblems,
        "dof": spline.selection and spline.selection.dof,
        "correlation": spline.selection and spline.selection.correlation,
    }
    if certificate and name == "roughness":
        figures |= {"roughness": spline.roughness, "roughness_lower_bound": certificate.lower_bound / unit}
    return figures
