"""Each result as HTML, for a notebook. Every text passes through `escape`."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..additive.describe import tables
from ..checks.verification import facts
from ..display import headless
from ..errors import InputError
from ..lab.summary import summary_table, summary_title
from ..quantiles.describe import tables as quantile_tables
from ..result import describe
from . import functions, results
from .additive import terms
from .explorer import explore_tree
from .picture import new_figure, rendered
from .profile import performance_profile

if TYPE_CHECKING:
    from ..additive.model import AdditiveModel
    from ..checks.crosscheck import CrossCheck
    from ..checks.verification import Verification
    from ..distributions.distribution import Distribution
    from ..functions.problem import Problem
    from ..lab.summary import Comparison
    from ..quantiles.curves import QuantileCurves
    from ..result.spline import Spline
    from ..result.tree import Tree
    from ..stats.bands import Bands

BAND_ROWS, MOST_COEFFICIENTS = 11, 30


def table(caption: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Return a table whose texts stay text. The classes keep Jupyter from reading dollars as mathematics."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(str(c))}</{tag}>' for c in cells) + "</tr>"

    title = f'<caption style="caption-side:top;text-align:left;font-weight:bold">{escape(caption)}</caption>'
    head = line("th", header) if header else ""
    body = "".join(line("td", row) for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}<thead>{head}</thead><tbody>{body}</tbody></table>'


def image(draw: Callable[[], Figure], description: str, image_format: str = "png") -> str:
    with headless():
        data = base64.b64encode(rendered(draw(), image_format)).decode()
    kind = "svg+xml" if image_format == "svg" else image_format
    return f'<img alt="{escape(description)}" style="max-width:100%" src="data:image/{kind};base64,{data}">'


def side_by_side(*parts: str) -> str:
    cells = "".join(f"<div>{part}</div>" for part in parts)
    return f'<div style="display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start">{cells}</div>'


def view(result: object) -> str:
    return next(VIEWS[kind.__name__] for kind in type(result).__mro__ if kind.__name__ in VIEWS)(result)


def _spline(spline: Spline) -> str:
    picture = image(lambda: results.fit(spline, ax=new_figure(4.6, 3).subplots()), "The curve")
    return side_by_side(table(*describe.facts(spline)), picture)


def _problem(problem: Problem) -> str:
    facts = table(*problem.facts())
    if not (problem.has_solution and problem.functions):
        return facts
    return side_by_side(facts, image(partial(functions.solution, problem), "The solution"))


def _tree(tree: Tree) -> str:
    if tree.rebuilds:
        return explore_tree(tree)._repr_html_()
    rows = [(n.index, "" if n.parent is None else n.parent, f"{n.bound:.8g}", n.fate, n.labels) for n in tree.nodes]
    header = "node", "parent", "bound", "fate", tree.seeks or "labels"
    return table(f"Search '{tree.search}'", rows, header)


def _verification(report: Verification) -> str:
    rows = [(c.name, f"{c.value:.2e}", f"{c.limit:.2e}", "ok" if c.passed else "FAILED") for c in report.checks]
    bracket = table("Bracket", [*facts(report), *(("note", note) for note in report.notes)])
    return side_by_side(table(_last_line(report), rows, ("check", "found", "allowed", "")), bracket)


def _cross_check(report: CrossCheck) -> str:
    name, unit = describe.minimised(report.spline)
    rows = [
        (
            r.method,
            f"{r.objective / unit:.12g}",
            f"{r.lower_bound / unit:.12g}",
            f"{r.distance:.1e}",
            "yes" if r.verified else "NO",
        )
        for r in report.methods
    ]
    verdict = _last_line(report) if report.passed else "FAILED: " + "; ".join(report.failures)
    parts = [table(verdict, rows, ("method", name, "lower bound", "distance", "verified"))]
    if report.left_out:
        parts.append(table("Left out", report.left_out.items()))
    if report.notes:
        parts.append(table("Notes", zip(report.notes, strict=True)))
    if report.grids:
        grids = [
            (r.cells, f"{r.objective / unit:.12g}", f"{r.excess / unit:.2e}", f"{r.order:.2f}".replace("nan", ""))
            for r in report.grids
        ]
        picture = image(lambda: results.convergence(report, ax=new_figure(4.6, 3.2).subplots()), "The grid check")
        parts.append(side_by_side(table("Grids", grids, ("cells", name, "excess", "order")), picture))
    return "".join(parts)


def _last_line(report: object) -> str:
    """Return a report's verdict, with which its text ends."""
    return str(report).splitlines()[-1]


def _distribution(fitted: Distribution) -> str:
    title, rows = describe.facts(fitted.spline)
    with suppress(InputError):  # Without pins the mass may fall short of 1, and then there are no moments.
        quartiles = ", ".join(f"{q:.6g}" for q in fitted.ppf([0.25, 0.5, 0.75]))
        rows = [("mean", f"{fitted.mean():.6g}"), ("std", f"{fitted.std():.6g}"), ("quartiles", quartiles), *rows]
    return table(title, rows) + image(partial(results.distribution, fitted), "The cdf and the density")


def _bands(bands: Bands) -> str:
    shown = np.unique(np.linspace(0, len(bands.x) - 1, BAND_ROWS).round().astype(int))
    pairs = bands.pointwise, bands.simultaneous
    rows = [
        (f"{bands.x[i]:.6g}", f"{bands.fit[i]:.6g}", *(f"{a[i]:.6g} to {b[i]:.6g}" for a, b in pairs)) for i in shown
    ]
    caption = f"{100 * bands.level:g} % bands at {len(shown)} of {len(bands.x):,} places"
    if bands.correlation:
        caption += f", with serial correlation {bands.correlation:.3g}"
    if bands.statistic is not None and not np.ndim(bands.statistic[0]):
        caption += f"; the statistic lies from {bands.statistic[0]:.6g} to {bands.statistic[1]:.6g}"
    return table(caption, rows, ("x", "fit", "pointwise", "simultaneous"))


def _additive(model: AdditiveModel) -> str:
    title, figures, (header, *rows), (columns, *coefficients) = tables(model)
    more = ""
    if len(coefficients) > MOST_COEFFICIENTS:
        more = f", the first {MOST_COEFFICIENTS} of {len(coefficients):,}"
    listed = table(f"Coefficients{more}", coefficients[:MOST_COEFFICIENTS], columns)
    picture = image(partial(terms, model), "The terms")
    return side_by_side(table(title, figures), table("Terms", rows, header), listed) + picture


def _quantiles(curves: QuantileCurves) -> str:
    title, figures, (header, *rows) = quantile_tables(curves)
    picture = image(lambda: results.fan(curves, ax=new_figure(4.6, 3).subplots()), "The curves")
    return side_by_side(table(title, figures), table("Curves", rows, header), picture)


def _comparison(comparison: Comparison) -> str:
    return summaries(comparison) + image(partial(performance_profile, comparison), "Performance profiles")


def summaries(comparison: Comparison) -> str:
    levels = ((summary_title(comparison, level), *summary_table(comparison, level)) for level in comparison.tolerances)
    return side_by_side(*(table(title, rows, header) for title, header, rows in levels))


# By name, as importing every class would load CVXPY.
VIEWS: dict[str, Callable[[Any], str]] = {
    "AdditiveModel": _additive,
    "Bands": _bands,
    "Comparison": _comparison,
    "CrossCheck": _cross_check,
    "Distribution": _distribution,
    "Problem": _problem,
    "QuantileCurves": _quantiles,
    "Spline": _spline,
    "Tree": _tree,
    "Verification": _verification,
    "Shown": lambda result: f"<pre>{escape(str(result))}</pre>",
}
