"""All that a user may do with a result. Each use returns what is wrong with it, or None."""

from __future__ import annotations

import contextlib
import io
import pickle
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import cvxspline
from cvxspline import AdditiveModel, Distribution, QuantileCurves, plot
from cvxspline.checks import proof
from cvxspline.checks.verification import verified as verified_exactly
from cvxspline.checks.witness.table import own_table
from cvxspline.display import headless
from cvxspline.numerics import pieces

from .cases import Case


@dataclass(frozen=True, eq=False)
class Solved:
    whole: Any  # what the call returned
    result: Any  # the curve or model in it
    rows: tuple[Any, ...]
    shortfalls: list[str] = field(default_factory=list)  # of the second opinions in its cross-check

    @classmethod
    def of(cls, case: Case) -> Solved:
        whole = case.solve()
        return cls(whole, whole.spline, whole.points) if case.call == "fit_cdf" else cls(whole, whole, case.rows)

    @property
    def is_model(self) -> bool:
        return isinstance(self.result, AdditiveModel)

    @property
    def curves(self) -> list[Any]:
        if isinstance(self.result, QuantileCurves):
            return [curve for _, curve in self.result.items()]
        return list(self.result.terms) if self.is_model else [self.result]

    def differs(self, other: Any) -> str | None:
        x = self.rows[0]
        same = np.array_equal(other(x), self.result(x)) and str(other) == str(self.result)
        return None if same else "it comes back changed"


def verified(solved: Solved) -> str | None:
    for exact in (False, True):
        report = cvxspline.verify(solved.result, *solved.rows, exact=exact)
        if "PASSED" not in str(report).splitlines()[-1]:
            return ", ".join(report.failures) + (" (exact)" if exact else "")
    return None


def saved(solved: Solved) -> str | None:
    """The file loads unchanged, and the stand-alone checker accepts its witness beside the rows as a table."""
    rows = [column for column in solved.rows if column is not None]
    names = [*(dict.fromkeys(solved.result.terms.columns) if solved.is_model else ["x"]), *"yw"[: len(rows) - 1]]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as printed:
        file, table = str(Path(folder, "result.json")), str(Path(folder, "rows.csv"))
        solved.result.save(file)
        np.savetxt(table, np.column_stack(rows), delimiter=",", header=",".join(names), comments="")
        witness = str(Path(folder, "witness.json"))
        _, proved = verified_exactly(cvxspline.load(file), *solved.rows, exact=True, tol=None)
        if proved is None or (account := own_table(table, proved.saved, proved.rows)) is None:
            return "no witness refers to the table"
        Path(witness).write_text(proved.as_json(account))
        if proof.main([witness, table]):
            return printed.getvalue().strip()
        return solved.differs(cvxspline.load(file))


def pickled(solved: Solved) -> str | None:
    again = pickle.loads(pickle.dumps(solved.whole))
    return solved.differs(again.spline if isinstance(again, Distribution) else again)


def inverted(solved: Solved) -> str | None:
    """Each curve with a direction takes, at its inverse, the value that was asked for."""
    for curve in solved.curves:
        if isinstance(curve, cvxspline.Spline) and curve.constraints.direction:
            t = np.linspace(*curve.constraints.domain, 13)[1:-1]
            y = curve(curve.from_axis(t))
            y = y[(curve.link.low < y) & (y < curve.link.high)]  # a link may round a value to its limit
            steepest = np.abs(pieces.extreme_slopes(curve.ppoly.c, np.diff(curve.ppoly.x))).max()
            missed = curve.on_scale(curve.to_axis(curve.inverse(y))) - curve.link.forward(y)
            if not np.all(np.abs(missed) <= 1e-12 * (np.abs(curve.on_scale(t)).max() + steepest * np.abs(t).max() + 1)):
                return f"it misses by {np.abs(missed).max():.1e}"
    return None


def banded(solved: Solved) -> str | None:
    """The bands hold the fit. A model with no row to spare has none, and nor has a set of quantile curves."""
    result = solved.result
    if isinstance(result, QuantileCurves):
        return None
    if solved.is_model:
        bands = [result.band(k) for k in range(len(result.terms))] if np.isfinite(result.statistics.noise) else []
        edges = [(band.lower, band.term(band.x), band.upper) for band in bands]
        if bands:
            low, high = result.interval(solved.rows[0])
            edges.append((low, result(solved.rows[0]), high))
            low, high = result.interval(solved.rows[0], prediction=True, w=solved.rows[2])
            edges.append((low, low, high))
    else:
        band = cvxspline.bootstrap(result, *solved.rows, resamples=20, progress=False)
        edges = [(low, band.fit, high) for low, high in (band.pointwise, band.simultaneous)]
    holds = all(np.all((low <= fit + 1e-12 * abs(fit)) & (fit - 1e-12 * abs(fit) <= high)) for low, fit, high in edges)
    return None if holds else "they leave out the fit"


def pictured(solved: Solved) -> str | None:
    with headless():
        if isinstance(solved.whole, Distribution):
            figure = plot.distribution(solved.whole)
        elif solved.is_model:
            figure = plot.terms(solved.result, *solved.rows)
        else:
            figure = (plot.fan if isinstance(solved.result, QuantileCurves) else plot.fit)(
                solved.result, *solved.rows[:2]
            )
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    drawn = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    return None if any(np.isfinite(points).any() for points in drawn) else "no line is drawn"


def cross_checked(solved: Solved) -> str | None:
    report = cvxspline.cross_check(*solved.rows, spline=solved.result)
    solved.shortfalls.extend(report.notes)
    return "; ".join(report.failures) or None


USES = {
    "verify": verified,
    "save and prove": saved,
    "pickle": pickled,
    "inverse": inverted,
    "bands": banded,
    "picture": pictured,
    "cross_check": cross_checked,
}
