"""The shapes beyond the monotone one: their pictures, their speed, and the search for an inflection or a peak."""

from __future__ import annotations

import contextlib
import io
import itertools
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
from cvxspline.plot.frame import BLUE, GREY, RED, axes_or_new, legend
from cvxspline.plot.picture import new_figure

from .anywhere import hump, tide
from .study import Absent, Findings, Setup, best_times, in_own_process, machine, sample, table

S_SHAPE, PEAK = {"curvature": "convex-concave"}, {"increasing": "peak"}
FIT_LARGE = """
import cvxspline
from numpy import sqrt
from cvxspline.lab.families import logistic, noisy_sample, stairs
x, noise = noisy_sample({size}, 0)
assert cvxspline.fit(x, {truth}(x) + noise, lam=1e-7 * {size}, **{options!r}).certificate.certified
"""
# The truth, the options, and the most time that they may take beside a monotone fit.
KINDS: dict[str, tuple[Any, dict[str, Any], float]] = {
    "concave": (np.sqrt, {"curvature": "concave"}, 3),
    "a found inflection": (logistic, S_SHAPE, 30),
    "two slope limits": (stairs, {"slope": (0, 3)}, 5),
    "a pinned slope": (stairs, {"slopes_at": [(0.5, 1)]}, 5),
}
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
    figures |= {"calls": _calls(), "ordered-factor": _ordered_factor()}
    return Findings("", {f"shape-{name}.png": figure for name, figure in figures.items()})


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


def _ordered_factor() -> object:
    rng, grades = np.random.default_rng(3), ["poor", "fair", "good", "fine", "best"]
    codes, hour = rng.integers(0, 5, 150), rng.uniform(0, 72, 150)
    table = {"grade": np.array(grades)[codes], "hour": hour}
    y = np.array([0, 0.45, 0.4, 0.7, 1.2])[codes] + tide(hour / 24) + rng.normal(0, 0.2, 150)
    terms = {"grade": {"increasing": True, "levels": grades}, "hour": {"period": 24, "domain": (0, 24)}}
    return plot.terms(cvxspline.fit_additive(table, y, terms=terms), table, y)


def inflection(setup: Setup) -> Findings:
    truths = {"logistic": logistic, "stairs": stairs, "wave": wave, "square root": np.sqrt, "noise": np.zeros_like}
    return _beside_scan(setup, truths, S_SHAPE, "inflection")


def extremum(setup: Setup) -> Findings:
    truths = {"one hump": hump, "two humps": lambda x: hump(x, 0.2) + hump(x, 0.8), "valley": lambda x: -hump(x)}
    return _beside_scan(setup, truths | {"logistic": logistic, "noise": np.zeros_like}, PEAK, "extremum")


def _scanned(x: Array, y: Array, shape: dict[str, Any], name: str, places: int) -> tuple[int, float]:
    """Return the search's subproblems, and by what share the best place of the scan is worse."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cvxspline.FitWarning)
        fit = partial(cvxspline.fit, x, y, lam=1e-6 * len(x), **shape)
        found = fit()
        scan = min(fit(**{name: place}).objective for place in np.linspace(x[0], x[-1], places))
    return found.tree.subproblems, scan / found.objective - 1


def _beside_scan(setup: Setup, truths: dict[str, Any], shape: dict[str, Any], option: str) -> Findings:
    """Hold the search against fits with the turning point fixed at each place of a dense scan."""
    findings, found = Findings(""), []
    sizes, seeds, places = setup.pick(((30, 300), 3, 150), ((12,), 1, 10))
    for name, truth in truths.items():
        cases = [(*sample(truth, size, seed), shape, option, places) for size in sizes for seed in range(seeds)]
        own = setup.each(_scanned, cases, name)
        findings.failures += [f"a scan beats the search on {name}" for _, gain in own if gain < -1e-9]
        found += own
    nodes, gains = np.transpose(found)
    findings.text = (
        f"The search for an {option} ({', '.join(truths)}; {' and '.join(map(str, sizes))} points; {seeds} seeds) "
        f"takes a median of {np.median(nodes):g} subproblems and at most {nodes.max():g}. The best of a scan of "
        f"{places} places is worse by a share of {gains.min():.0e} to {gains.max():.0e}."
    )
    return findings


def shape_speed(setup: Setup) -> Findings:
    large, huge, seeds = setup.pick((10**5, 10**6, 5), (300, 400, 1))
    findings, rows = Findings(""), []
    fit = partial(cvxspline.fit, lam=1e-7 * large, method="newton")
    for name, (truth, options, most) in KINDS.items():
        data = sample(truth, large, 0)
        times = best_times({"own": partial(fit, *data, **options), "monotone": partial(fit, *data)}, setup.pick(5, 1))
        _, memory, done = in_own_process(FIT_LARGE.format(size=huge, truth=truth.__name__, options=options))
        if done.returncode:
            findings.failures.append(f"{name} fails at {huge:,} points")
        slowdown = findings.target(f"{name} / monotone at {large:,} points", times["own"] / times["monotone"], most)
        rows.append((name, truth.__name__, slowdown, findings.target(f"{name}: GiB", memory, 1.5)))
    nodes = [fit(*sample(logistic, large, seed), **S_SHAPE).tree.subproblems for seed in range(seeds)]
    median = findings.target(f"subproblems for an inflection, median of {seeds} seeds", float(np.median(nodes)), 15)
    parts = [
        table(("Shape", "Truth", f"Time at {large:,} points", f"GiB at {huge:,}"), rows),
        f"That inflection takes a median of {median} subproblems.",
        _beside_pygam(setup),
        _beside_pchip(setup),
        machine("pygam"),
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
    sizes, seeds = setup.pick(((30, 200, 1000), 10), ((30,), 1))
    for truth, size in itertools.product(truths.values(), sizes):
        data = [sample(truth, size, seed) for seed in range(seeds)]
        errors = [np.mean([np.sqrt(np.mean((f(*d)(grid) - truth(grid)) ** 2)) for d in data]) for f in (ours, theirs)]
        times = best_times({f: partial(f, *data[0]) for f in (ours, theirs)}, setup.pick(3, 1))
        rows.append((errors[0] / errors[1], times[ours] / times[theirs]))
    least, most = np.min(rows, axis=0), np.max(rows, axis=0)
    return (
        f"With automatic `lam`, a convex fit takes {least[1]:.2f} to {most[1]:.2f} of the time of pyGAM's convex "
        f"`gridsearch`, for {least[0]:.2f} to {most[0]:.2f} of its RMSE (a {' and a '.join(truths)}, {sizes[0]} to "
        f"{sizes[-1]:,} points, {seeds} seeds)."
    )


def _beside_pchip(setup: Setup) -> str:
    columns = []
    for size in setup.pick((10, 1000, 10**5, 10**6), (10, 100)):
        x, y = np.arange(size, dtype=float), np.cumsum(np.random.default_rng(0).exponential(size=size) ** 2)
        calls = {f: partial(f, x, y) for f in (cvxspline.interpolate, PchipInterpolator)}
        ours, theirs = best_times(calls, setup.pick(2, 1)).values()
        curve, pchip = (call() for call in calls.values())
        share = curve.roughness / roughness_terms(pchip.c, np.diff(pchip.x)).sum()
        columns.append((f"{size:,}", f"{share:.2f}", *(f"{float(f'{1e3 * t:.3g}'):,g}" for t in (ours, theirs))))
    names = "`interpolate` on random rising steps", "Roughness over PCHIP's", "Milliseconds", "PCHIP's milliseconds"
    header, *rows = zip(names, *columns, strict=True)
    return table(header, rows)
