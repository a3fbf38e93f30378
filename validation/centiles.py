"""Centiles: a growth chart of real data, and the share of new rows that the outer curves hold."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import cvxspline
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .study import Absent, Findings, Setup, best_times, machine, progress, table

NINE = np.array([0.004, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.996])  # These are the usual lines of a growth chart.
# Each has a median and a spread on [0, 1], and the law of its noise. None of them was used to tune the defaults.
POPULATIONS: dict[str, tuple[Any, Any, Any]] = {
    "a root, normal": (np.sqrt, lambda x: 0.05 + 0.1 * x, stats.norm()),
    "a spurt, normal": (lambda x: x + stats.norm.cdf(x, 0.7, 0.08) / 3, lambda x: 0.1 + 0 * x, stats.norm()),
    "a parabola, skewed": (np.square, lambda x: 0.1 + 0.1 * x, stats.lognorm(0.5)),
    "saturation, heavy tails": (lambda x: 1 - np.exp(-6 * x), lambda x: 0.08 + 0 * x, stats.t(3)),
}


def pinball(y: Array, predicted: Array) -> float:
    miss = y[:, None] - predicted
    return float(np.maximum(NINE * miss, (NINE - 1) * miss).sum())


def separate_fits(x: Array, y: Array, levels: Any, **options: Any) -> list[cvxspline.Spline]:
    return [cvxspline.fit(x, y, loss="quantile", quantile=level, **options) for level in levels]


def centiles(setup: Setup) -> Findings:
    """Hold the default chart of head circumference against one on age itself, and each against its separate fits."""
    if setup.head is None:
        raise Absent("it needs a table of age and head circumference: give --head")
    x, y = np.loadtxt(setup.head, delimiter=",", skiprows=1)[:: setup.pick(1, 40)].T
    findings, rows, losses, folds = Findings(""), [], [], setup.pick(5, 2)
    fold = np.random.default_rng(0).permutation(len(x)) % folds
    for title, given in progress({"chosen": None, "given": 1.0}.items(), "axes"):
        together = partial(cvxspline.fit_quantiles, quantiles=NINE, x_power=given)
        with gathered_notes():
            chart = together(x, y)
            apart = partial(separate_fits, x, y, NINE, x_power=chart.x_power)
            times = best_times({"apart": apart, "together": partial(together, x, y)}, 1)
            tests = (fold == k for k in range(folds))
            losses.append(sum(pinball(y[test], together(x[~test], y[~test])(x[test])) for test in tests))
        speed = findings.target(f"time with the power {title}", times["together"] / times["apart"], 3)
        flat = sum(end - start for start, end in chart[0.5].flats)
        median = f"{chart.selections[4].dof:.1f}", f"{flat:.1f}"
        rows.append((f"{chart.x_power:.3g}, {title}", *median, f"{losses[-1] / len(x):.4f}", speed))
    findings.target("held-out loss of the chosen power over that of age", losses[0] / losses[1], 1)
    header = "`x_power`", "The median's dof", "Years on which it is flat", "Held-out loss", "Time over separate fits"
    findings.text = (
        f"Nine rising centiles from 0.4 % to 99.6 % of {len(x):,} rows, with the pinball loss of a row over {folds} "
        f"folds:\n\n{table(header, rows)}\n\n{machine()}"
    )
    return findings


def _share_held(name: str, size: int, seed: int) -> float:
    """Return the chance that a new row lies between the fitted 2.5 % and 97.5 % curves."""
    (median, spread, law), rng = POPULATIONS[name], np.random.default_rng(seed)
    x, new = rng.random(size), np.linspace(0, 1, 501)[:, None]
    with gathered_notes():
        chart = cvxspline.fit_quantiles(
            x, median(x) + spread(x) * law.rvs(size=size, random_state=rng), quantiles=[0.025, 0.975]
        )
    return float(np.diff(law.cdf((chart(new[:, 0]) - median(new)) / spread(new))).mean())


def centile_share(setup: Setup) -> Findings:
    findings, rows = Findings(""), []
    sizes, seeds = setup.pick((30, 60, 200, 1000), (30,)), range(setup.pick(50, 1))
    for name in POPULATIONS:
        cases = [(name, size, seed) for size in sizes for seed in seeds]
        shares = 100 * np.reshape(setup.each(_share_held, cases, name), (len(sizes), -1)).mean(axis=1)
        for size, share in zip(sizes, shares, strict=True):
            if size >= 200:
                findings.target(f"{name}, {size} rows", share, 97, 93)
        rows.append((name, *(f"{share:.1f}" for share in shares)))
    findings.text = table((f"% of new rows, over {len(seeds)} seeds", *(f"{size:,} rows" for size in sizes)), rows)
    return findings
