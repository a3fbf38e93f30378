"""The shapes beyond the monotone one: their pictures, their speed, and the search for an inflection or a peak."""

from __future__ import annotations

import contextlib
import io
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

import cvxspline
from cvxspline import plot
from cvxspline.lab.families import call_prices, logistic, stairs, wave
from cvxspline.numerics.floats import Array
from cvxspline.numerics.pieces import roughness_terms
from cvxspline.plot.frame import BLUE, GREY, RED, axes_or_new, legend, new_figure

from .anywhere import growing_spread, hump, tide
from .study import TARGET_HEADER, Absent, Findings, Setup, best_times, in_own_process, machine, progress, sample, table

S_SHAPE, PEAK = {"curvature": "convex-concave"}, {"increasing": "peak"}
FIT_LARGE = """
import numpy as np, cvxspline
from cvxspline.lab.families import logistic, noisy_sample, stairs
x, noise = noisy_sample({size}, 0)
assert cvxspline.fit(x, {truth} + noise, lam=1e-7 * {size}, **{options!r}).certificate.certified
"""
LIMITED: dict[str, dict[str, Any]] = {"two limits": {"slope": (0, 3)}, "a pinned slope": {"slopes_at": [(0.5, 1)]}}
GALLERY = {
    "free": (lambda x: np.sin(6 * x) / 2, {"increasing": None}),
    "monotone": (stairs, {"lower": 0, "upper": 1}),
    "convex": (lambda x: np.abs(2 * x - 0.8) ** 1.5, {"increasing": None, "curvature": "convex"}),
    "concave": (lambda x: 1 - np.exp(-6 * x), {"curvature": "concave", "through": [(0, 0)]}),
    "sigmoid": (logistic, S_SHAPE),
    "inverse-sigmoid": (lambda x: 4 * (x - 0.5) ** 3 + x / 5, {"curvature": "concave-convex"}),
    "slope-limits": (stairs, {"slope": (0.3, 2.5)}),
    "pinned-slopes": (lambda x: np.cos(3 * x) / 2, {"increasing": False, "slopes_at": [(0, 0), (1, 0)]}),
    "bounds": (lambda x: np.clip(0.5 + 0.8 * np.sin(8 * x), 0, 1), {"increasing": None, "lower": 0, "upper": 1}),
    "peak": (hump, PEAK),
    "cycle": (lambda x: tide(2 * x), {"period": 0.5, "lower": 0}),
}


def gallery(setup: Setup) -> Findings:
    figures = {}
    for name, (truth, options) in GALLERY.items():
        x, y = sample(truth, 40, 2)
        figures[name] = plot.fit(cvxspline.fit(x, y, **options), x, y, ax=new_figure(6.0, 3.4).subplots())
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    guess = cvxspline.fit_cdf(quantiles=[12, 20, 27, 38, 65], probabilities=levels, support=(0, None), unimodal=True)
    figures |= {"calls": _calls(), "interpolation": _interpolation(), "quantiles": plot.distribution(guess)}
    figures |= {"centiles": _centiles(), "ordered-factor": _ordered_factor()}
    text = "The data are generated: up to the call prices, 40 points with noise 0.05, with `lam` chosen from them."
    return Findings(text, {f"shape-{name}.png": figure for name, figure in figures.items()})


def _calls() -> object:
    """Prices of calls on an asset whose value at expiry is a mixture of two normals. Their f'' is its density."""
    strike, grid = np.linspace(40, 160, 49), np.linspace(40, 160, 601)

    def price(at: Array) -> Array:
        return 0.3 * call_prices(at, 80, 8) + 0.7 * call_prices(at, 110, 10)

    quoted = price(strike) + np.random.default_rng(0).normal(0, 0.05, len(strike))
    fitted = cvxspline.fit(strike, quoted, lam=30, increasing=False, curvature="convex", slope=(-1, None), lower=0)
    free = cvxspline.fit(strike, quoted, lam=fitted.lam, increasing=None)
    left, right = new_figure(9.5, 3.6).subplots(1, 2)
    plot.fit(fitted, strike, quoted, ax=left)
    left.set(xlabel="strike", ylabel="price of the call")
    axes_or_new(right).plot(grid[1:-1], np.diff(price(grid), 2) / 0.2**2, "--", color=GREY, label="true density")
    right.plot(grid, free(grid, 2), color=RED, lw=1, label="without a shape")
    right.plot(grid, fitted(grid, 2), color=BLUE, lw=2, label="convex: never negative")
    right.axhline(0, color=GREY, lw=0.5)
    right.set(xlabel="strike", ylabel="implied density, $f''$")
    legend(right, loc="upper right")
    right.set_ylim(top=0.042)
    return right.figure


def _centiles() -> object:
    x, y = growing_spread(400, 0)
    curves = cvxspline.fit_quantiles(x, y, quantiles=[0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97], curvature="concave")
    return plot.fan(curves, x, y, ax=new_figure(6.0, 3.4).subplots())


def _ordered_factor() -> object:
    rng, grades = np.random.default_rng(3), ["poor", "fair", "good", "fine", "best"]
    codes, hour = rng.integers(0, 5, 150), rng.uniform(0, 72, 150)
    table = {"grade": np.array(grades)[codes], "hour": hour}
    y = np.array([0, 0.45, 0.4, 0.7, 1.2])[codes] + tide(hour / 24) + rng.normal(0, 0.2, 150)
    terms = {"grade": {"increasing": True, "levels": grades}, "hour": {"period": 24, "domain": (0, 24)}}
    return plot.terms(cvxspline.fit_additive(table, y, terms=terms), table, y)


def _interpolation() -> object:
    x, y = [0, 1, 2, 3, 3.6, 5, 6, 7.5, 9], [0, 0.05, 0.15, 1.6, 2, 2.05, 1, 0.8, 1.4]
    grid, ax = np.linspace(0, 9, 901), axes_or_new(new_figure(6.0, 3.4).subplots())
    ax.plot(grid, cvxspline.interpolate(x, y, increasing=None)(grid), color=RED, lw=1, label="natural cubic spline")
    ax.plot(grid, PchipInterpolator(x, y)(grid), "--", color=GREY, lw=1.2, label="PCHIP")
    ax.plot(grid, cvxspline.interpolate(x, y)(grid), color=BLUE, lw=2, label="interpolate")
    ax.plot(x, y, "o", color=GREY, ms=4)
    ax.set(xlabel="x", ylabel="y")
    legend(ax, loc="upper left")
    return ax.figure


def inflection(setup: Setup) -> Findings:
    truths = {"logistic": logistic, "stairs": stairs, "wave": wave, "square root": np.sqrt, "noise": np.zeros_like}
    return _beside_scan(setup, truths, S_SHAPE, "inflection")


def extremum(setup: Setup) -> Findings:
    truths = {"one hump": hump, "two humps": lambda x: hump(x, 0.2) + hump(x, 0.8), "valley": lambda x: -hump(x)}
    return _beside_scan(setup, truths | {"logistic": logistic, "noise": np.zeros_like}, PEAK, "extremum")


def _beside_scan(setup: Setup, truths: dict[str, Any], shape: dict[str, Any], pivot: str) -> Findings:
    """Hold the search against fits with the pivot fixed at each place of a dense scan."""
    findings, rows = Findings(""), []
    sizes, seeds, places = setup.pick(((30, 300), 3, 150), ((12,), 1, 10))
    for name, truth in progress(truths.items(), "truths"):
        nodes, gains = [], []
        for size, seed in ((size, seed) for size in sizes for seed in range(seeds)):
            x, y = sample(truth, size, seed)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cvxspline.FitWarning)
                fit = partial(cvxspline.fit, x, y, lam=1e-6 * size, **shape)
                found = fit()
                scan = min(fit(**{pivot: place}).objective for place in np.linspace(x[0], x[-1], places))
            nodes.append(found.tree.subproblems)
            gains.append(scan / found.objective - 1)
        if min(gains) < -1e-9:
            findings.failures.append(f"a scan beats the search on {name}")
        rows.append((name, f"{np.median(nodes):g}", max(nodes), f"{min(gains):.0e}", f"{max(gains):.0e}"))
    header = ("Truth", "Subproblems: median", "most", "Best of the scan over the search, less 1: least", "most")
    method = f"{' and '.join(map(str, sizes))} points, {seeds} seeds, `lam = 1e-6 n`, and a scan of {places} places."
    findings.text = f"{method}\n\n{table(header, rows)}"
    return findings


def shape_speed(setup: Setup) -> Findings:
    large, huge, seeds = setup.pick((10**5, 10**6, 5), (300, 400, 1))
    findings = Findings("")
    (x, root), s_curve = sample(np.sqrt, large, 0), sample(logistic, large, 0)[1]
    fit = partial(cvxspline.fit, lam=1e-7 * large, method="newton")
    calls = {
        "monotone": partial(fit, x, root),
        "concave": partial(fit, x, root, curvature="concave"),
        "rising": partial(fit, x, s_curve),
        "S": partial(fit, x, s_curve, **S_SHAPE),
    }
    steps = sample(stairs, large, 0)[1]
    calls |= {name: partial(fit, x, steps, **options) for name, options in ({"stairs": {}} | LIMITED).items()}
    times = best_times(calls, setup.pick(5, 1))
    nodes = [fit(*sample(logistic, large, seed), **S_SHAPE).tree.subproblems for seed in range(seeds)]
    targets = [
        findings.target(f"concave / monotone at {large:,} points", times["concave"] / times["monotone"], 3),
        findings.target(f"unknown inflection / monotone at {large:,} points", times["S"] / times["rising"], 30),
        findings.target(f"its subproblems, median of {seeds} seeds", float(np.median(nodes)), 15),
    ]
    for name in LIMITED:
        targets.append(findings.target(f"{name} / monotone at {large:,} points", times[name] / times["stairs"], 5))
    cases = {"concave": "np.sqrt(x)", "convex-concave": "logistic(x)"} | dict.fromkeys(LIMITED, "stairs(x)")
    for name, truth in cases.items():
        options = LIMITED.get(name, {"curvature": name})
        _, memory, done = in_own_process(FIT_LARGE.format(size=huge, truth=truth, options=options))
        if done.returncode:
            findings.failures.append(f"{name} fails at {huge:,} points")
        targets.append(findings.target(f"GiB for {name} at {huge:,} points", memory, 1.5))
    parts = [
        f"A square root, a logistic and stairs, with noise 0.05 and at `lam = 1e-7 n`. {machine('pygam')}",
        table(TARGET_HEADER, targets),
        "Convex fits that choose their own smoothing, beside pyGAM's `gridsearch` with its convex constraint. The "
        "error is the RMSE x 1000 on 2,001 even points.",
        _beside_pygam(setup),
        "Interpolation of rising steps of random height, beside SciPy's PCHIP, which is a local formula.",
        _beside_pchip(setup),
    ]
    findings.text = "\n\n".join(parts)
    return findings


def _beside_pygam(setup: Setup) -> str:
    try:
        from pygam import LinearGAM, s
    except ImportError:
        raise Absent("it needs pyGAM: install the extra 'peers'") from None

    def theirs(x: Array, y: Array) -> object:
        with contextlib.redirect_stdout(io.StringIO()):
            return LinearGAM(s(0, constraints="convex")).gridsearch(x[:, None], y, progress=False).predict

    ours = partial(cvxspline.fit, increasing=None, curvature="convex")
    truths = {"parabola": lambda x: (2 * x - 0.8) ** 2, "hinge": lambda x: 2 * np.maximum(x - 0.6, 0)}
    grid, rows = np.linspace(0, 1, 2001), []
    for name, truth in truths.items():
        for size in setup.pick((30, 200, 1000), (30,)):
            data = [sample(truth, size, seed) for seed in range(setup.pick(10, 1))]
            errors = [
                np.mean([np.sqrt(np.mean((f(*d)(grid) - truth(grid)) ** 2)) for d in data]) for f in (ours, theirs)
            ]
            times = best_times({f: partial(f, *data[0]) for f in (ours, theirs)}, setup.pick(3, 1))
            rows.append((name, f"{size:,}", *(f"{1e3 * e:.1f}" for e in errors), f"{times[ours] / times[theirs]:.2f}"))
    return table(("Truth", "Points", "Error", "pyGAM's error", "Time over pyGAM's"), rows)


def _beside_pchip(setup: Setup) -> str:
    rows = []
    for size in setup.pick((10, 1000, 10**5, 10**6), (10, 100)):
        x, y = np.arange(size, dtype=float), np.cumsum(np.random.default_rng(0).exponential(size=size) ** 2)
        calls = {f: partial(f, x, y) for f in (cvxspline.interpolate, PchipInterpolator)}
        ours, theirs = best_times(calls, setup.pick(2, 1)).values()
        curve, pchip = (call() for call in calls.values())
        share = curve.roughness / roughness_terms(pchip.c, np.diff(pchip.x)).sum()
        rows.append((f"{size:,}", f"{share:.2f}", *(f"{float(f'{1e3 * t:.3g}'):,g}" for t in (ours, theirs))))
    return table(("Points", "Roughness over PCHIP's", "ms", "PCHIP's ms"), rows)
