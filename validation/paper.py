"""The paper's three figures, each with its certificate and grid check."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import stats

import cvxspline
from cvxspline import plot
from cvxspline.checks.crosscheck import CrossCheck
from cvxspline.distributions.distribution import Distribution
from cvxspline.inputs.axes import Axes
from cvxspline.numerics.floats import Array
from cvxspline.plot.frame import BLUE, GREEN, RED, axes_or_new, legend, places
from cvxspline.plot.picture import new_figure
from cvxspline.tables import read_table

from .study import Absent, Findings, Setup, progress, table

# Panel, name, file, upper bound, the paper's lambda, and the names of x and y.
SERIES = (
    (0, "1", "Stemmer1993Fig2Afc.tsv", 4, 100, "Ca", "mol Ca per mol CaM"),
    (1, "2", "ODonnel2010Fig3Co.tsv", 1, 100, "CaM", "mol apoCaM per mol PP2B"),
    (2, "3, 300 nM CaM", "Stemmer1993Fig1tr.tsv", 100, 1000, "Ca", "active PP2B (%)"),
    (2, "3, 30 nM CaM", "Stemmer1993Fig1fc.tsv", 100, 1000, "Ca", "active PP2B (%)"),
    (3, "4", "Shifman2006Fig1Bsq.tsv", 4, 1000, "Ca", "mol Ca per mol CaM, with CaMKII"),
    (4, "5", "Bradshaw2003Fig2E.tsv", 100, 1000, "Ca", "autonomous CaMKII (%)"),
)
HEADER = "Series", "Points", "lam", "Objective", "Relative gap", "Subproblems", "Grid order"


def _checked(name: str, x: Array, y: Array, findings: Findings, **options: object) -> tuple[CrossCheck, tuple]:
    report = cvxspline.cross_check(x, y, method="bnb", **options)
    spline = report.spline
    if not (report.passed and cvxspline.verify(spline, x, y, exact=True).passed):
        findings.failures.append(f"series {name} fails its checks")
        name += " (FAILED)"
    figures = f"{spline.lam:.4g}", f"{spline.objective:.9g}", f"{spline.certificate.relative_gap:.0e}"
    return report, (name, len(x), *figures, spline.tree.subproblems, f"{report.order:.2f}")


def figure1(setup: Setup) -> Findings:
    if setup.calmodulin is None:
        raise Absent("name the folder of the calmodulin tables with --calmodulin (see docs/evidence/paper.md)")
    if absent := [series[2] for series in SERIES if not (setup.calmodulin / series[2]).is_file()]:
        raise Absent(f"{setup.calmodulin} lacks {', '.join(absent)}")
    figure = new_figure(11.5, 6.6)
    panels, findings, rows = figure.subplots(2, 3).ravel(), Findings("", {"paper-1.png": figure}), []
    for panel, name, file, upper, weight, x_name, y_name in progress(SERIES, "series"):
        source = read_table(setup.calmodulin / file)
        concentration, y = (source.numbers(column) for column in source.data_columns()[:2])
        x = np.log10(concentration)
        if name == "1":  # the only added point that the paper states
            x, y = np.append(x, 6), np.append(y, 4)
        report, row = _checked(name, x, y, findings, lam=1 / weight, upper=upper, through=[(0, 0)])
        rows.append(row)
        ax, grid, colour = axes_or_new(panels[panel]), places(report.spline), GREEN if "30 nM" in name else BLUE
        ax.plot(x, y, "o", ms=4, color=colour, alpha=0.6, mew=0)
        ax.plot(grid, report.spline(grid), color=colour, label=name.partition(", ")[2])
        ax.axhline(upper, color=RED, lw=0.8, ls="--")
        ax.set(xlabel=f"log10 of {x_name} in nM", ylabel=y_name, title=f"Set {name[0]}")
    legend(panels[2], loc="center left")
    panels[5].axis("off")
    findings.text = (
        f"![Five panels of calmodulin data with their splines](figures/paper-1.png)\n\n{table(HEADER, rows)}"
    )
    return findings


def normal_sample() -> Array:
    return np.random.default_rng(0).normal(size=1000)


def _recipe(name: str, samples: Array, weight: float, x_name: str, findings: Findings) -> tuple[Distribution, str]:
    """Fit as the paper does: 20 bins, bounds and no pins."""
    fitted = cvxspline.fit_cdf(samples, lam=1 / weight, bins=20, pinned=False, method="bnb")
    options = {"lam": 1 / weight, "lower": 0, "upper": 1, "domain": fitted.spline.domain}
    report, row = _checked(name, *fitted.points, findings, **options)
    if abs(fitted.spline.objective / report.spline.objective - 1) > 1e-6:
        findings.failures.append("fit_cdf and the checked fit differ")
    spline = replace(fitted.spline, axes=Axes(x_name, "cumulative probability"))
    return replace(fitted, spline=spline), table(HEADER, [row])


def figure2(setup: Setup) -> Findings:
    findings = Findings("")
    fitted, rows = _recipe("normal", normal_sample(), 50, "x", findings)
    figure, grid = plot.distribution(fitted), places(fitted.spline)
    figure.axes[1].plot(grid, stats.norm.pdf(grid), color=RED, ls="--", label="true density")
    legend(figure.axes[1])
    findings.figures["paper-2.png"] = figure
    findings.text = f"![The cdf and density of a normal sample](figures/paper-2.png)\n\n{rows}"
    return findings


def figure3(setup: Setup) -> Findings:
    if setup.g1 is None or not setup.g1.is_file():
        raise Absent("name a table of G1 durations with --g1 (see docs/evidence/paper.md)")
    source = read_table(setup.g1)
    column = source.find(setup.g1_column or str(next(iter(source.data_columns()), 0) + 1))
    values, findings = source.numbers(column), Findings("")
    missing = np.isnan(values)
    fitted, rows = _recipe("G1", values[~missing], 3, "G1 duration", findings)
    figure, default = plot.distribution(fitted), cvxspline.fit_cdf(values[~missing])
    grid = places(default.spline)
    for ax, function in zip(figure.axes, (default.cdf, default.pdf), strict=True):
        ax.plot(grid, function(grid), color=GREEN, ls="--", label="default of fit_cdf")
        handles, labels = ax.get_legend_handles_labels()
        legend(ax, handles, [label.replace("spline", "the paper's recipe") for label in labels])
    findings.figures["paper-3.png"] = figure
    findings.text = (
        f"![The cdf and density of G1 durations](figures/paper-3.png)\n\n"
        f"From column `{source.names[column]}` of `{setup.g1.name}`: {np.sum(~missing)} durations, "
        f"{missing.sum()} missing.\n\n{rows}"
    )
    return findings
