"""The default lam, the bands and the warnings on tables as small as dose series and standard curves."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit

import cvxspline
from cvxspline.lab.families import logistic
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .study import Findings, Setup, autoregressive, table

Truth = Callable[[Array], Array]
GRID = np.linspace(0, 1, 101)
NOISES = (0.02, 0.08)
TRUTHS: dict[str, Truth] = {
    "line": lambda x: 0.1 + 0.8 * x,
    "logistic": logistic,
    "Gompertz": lambda x: np.exp(-np.exp(4 - 11 * x)),
    "saturating": lambda x: np.tanh(4 * x),
    "convex": lambda x: np.expm1(4 * x) / np.expm1(4),
}


def _tables(
    truth: Truth, size: int, noise: float, count: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    x = np.linspace(0, 1, size)
    return ((x, truth(x) + rng.normal(0, noise, size)) for _ in range(count))


def _default_over_best(name: str, size: int, tables: list[tuple[Array, Array]]) -> float:
    truth, lams = TRUTHS[name](GRID), [None, *(size * 10.0 ** np.arange(-6, -1.4, 0.5))]
    errors = [[np.sqrt(np.mean((cvxspline.fit(x, y, lam=lam)(GRID) - truth) ** 2)) for lam in lams] for x, y in tables]
    default, *fixed = np.mean(errors, axis=0)
    return default / min(fixed)


def few_points(setup: Setup) -> Findings:
    sizes, count = setup.pick(((5, 6, 8, 12), 12), ((6,), 1))
    rng, cells = np.random.default_rng(0), list(itertools.product(TRUTHS, NOISES, sizes))
    cases = [(name, size, list(_tables(TRUTHS[name], size, noise, count, rng))) for name, noise, size in cells]
    ratios = dict(zip(cells, setup.each(_default_over_best, cases, "few points"), strict=True))
    findings = Findings("")
    rows = [(name, *(", ".join(f"{ratios[name, s, n]:.2f}" for s in NOISES) for n in sizes)) for name in TRUTHS]
    findings.target("geometric mean of the ratios", stats.gmean(list(ratios.values())), 1.2)
    findings.target("worst ratio", max(ratios.values()), 2)
    findings.text = (
        f"The default's RMSE over that of the best of ten fixed `lam`, with even x and noise {NOISES[0]}, {NOISES[1]}; "
        f"each is the mean of {count} data sets.\n\n{table(('Truth', *(f'{n} points' for n in sizes)), rows)}"
    )
    return findings


def _band_figures(name: str, x: Array, y: Array, noise: float, resamples: int, seed: int) -> list[float]:
    truth = TRUTHS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cvxspline.FitWarning)
        bands = cvxspline.bootstrap(cvxspline.fit(x, y), x, y, at=GRID, resamples=resamples, seed=seed, progress=False)
    pointwise, simultaneous = (
        (low <= truth(GRID)) & (truth(GRID) <= high) for low, high in (bands.pointwise, bands.simultaneous)
    )
    first, last = bands.inverse(truth(np.array(0.5)))
    shares = pointwise.mean(), simultaneous.all(), first <= 0.5 <= last, bool(caught)
    return [*(100.0 * share for share in shares), np.diff(bands.pointwise, axis=0).mean() / noise]


def few_bands(setup: Setup) -> Findings:
    sizes, count, resamples = setup.pick(((8, 12, 30), 12, 20), ((8,), 1, 20))
    rng, findings, rows = np.random.default_rng(1), Findings(""), []
    for size in sizes:
        cases = [
            (name, x, y, noise, resamples, seed)
            for name, noise in itertools.product(TRUTHS, NOISES)
            for seed, (x, y) in enumerate(_tables(TRUTHS[name], size, noise, count, rng))
        ]
        found = np.array(setup.each(_band_figures, cases, f"bands, {size} points"))
        cells = found.reshape(-1, count, found.shape[1]).mean(axis=1)
        pointwise, simultaneous, inverse, warned, width = cells.mean(axis=0)
        rows.append(
            (
                size,
                f"{pointwise:.0f} % ({cells[:, 0].min():.0f} %)",
                *(f"{share:.0f} %" for share in (simultaneous, inverse)),
                f"{width:.1f} ({cells[:, -1].max():.1f})",
                f"{warned:.0f} %",
            )
        )
        findings.target(f"pointwise coverage at {size} points (%)", pointwise, 100, 90)
        findings.target(f"simultaneous coverage at {size} points (%)", simultaneous, 100, 88)
        findings.target(f"width / noise at {size} points", width, 8)
    header = "Points", "Pointwise", "Simultaneous", "`inverse`", "Width / noise", "Warned"
    findings.text = (
        f"From {resamples} resamples, on {count} data sets for each truth and noise of [few points](#few-points), "
        f"with the worst in brackets:\n\n{table(header, rows)}"
    )
    return findings


def _even(size: int, rng: np.random.Generator) -> Array:
    return np.linspace(0, 1, size)


def _uniform(size: int, rng: np.random.Generator) -> Array:
    return np.sort(rng.random(size))


def _doses(size: int, rng: np.random.Generator) -> Array:
    return np.geomspace(1e-4, 1, size)


def _triplicates(size: int, rng: np.random.Generator) -> Array:
    return np.repeat(np.linspace(0, 1, size), 3)


class Trial(NamedTuple):
    name: str
    design: Callable[[int, np.random.Generator], Array]
    truths: list[Truth]
    advice: str | None = None  # the words of the warning that is wanted
    options: dict[str, Any] | None = None
    growing: bool = False  # whether the noise is in proportion to the truth, and three times as large where that is 1
    correlation: float = 0.0


def _trials() -> tuple[Trial, ...]:
    rising, level = list(TRUTHS.values()), [np.zeros_like]
    convex, concave, bounds = {"curvature": "convex"}, {"curvature": "concave"}, {"lower": 0, "upper": 1}
    return (
        Trial("rising, even x", _even, rising),
        Trial("rising, uniform x", _uniform, rising),
        Trial("rising in x, over 4 decades", _doses, rising),
        Trial("rising, in triplicate, within bounds", _triplicates, rising, options=bounds),
        Trial("rising from a pin", _uniform, [TRUTHS["saturating"], TRUTHS["convex"]], options={"through": [(0, 0)]}),
        Trial("a line on its limit of slope", _uniform, [TRUTHS["line"]], options={"slope": (None, 0.8)}),
        Trial("a corner, fitted as concave", _uniform, [lambda x: np.minimum(4 * x, 1)], options=concave),
        Trial("a jump", _uniform, [lambda x: 1.0 * (x > 0.6)]),
        Trial("rising, with correlated noise", _even, rising, correlation=0.8),
        Trial("pure noise, even x", _even, level),
        Trial("pure noise on a bound, fitted as convex", _even, level, options=convex | bounds),
        Trial("falling, even x", _even, [lambda x, f=f: -f(x) for f in rising], "increasing=False"),
        Trial("a parabola, fitted as convex", _even, [lambda x: (2 * x - 1) ** 2], "increasing=None", convex),
        Trial("a rise and a fall, fitted as rising", _even, [lambda x: 4 * x * (1.1 - x * x) / 1.8], "increasing=None"),
        Trial("a convex curve, fitted as concave", _even, [TRUTHS["convex"]], "curvature", concave),
        Trial("a line, twice as steep as allowed", _even, [TRUTHS["line"]], "slope", {"slope": (None, 0.4)}),
        Trial("a line, with a pin 0.3 above it", _even, [TRUTHS["line"]], "through", {"through": [(0.4, 0.72)]}),
        Trial("rising to 10, within bounds", _even, [lambda x, f=f: 10 * f(x) for f in rising], "upper", bounds),
        Trial("logistic in log x, over 4 decades", _doses, [lambda x: expit(np.log(x / 0.005))], "log_x=True"),
        Trial("logistic in triplicate, scatter growing", _triplicates, [logistic], "give w as", growing=True),
    )


def _share_warned(number: int, size: int, count: int) -> float:
    trial, rng, alarms = _trials()[number], np.random.default_rng([2, number, size]), 0
    for k in range(count):
        x = trial.design(size, rng)
        f = trial.truths[k % len(trial.truths)](x)
        noise = NOISES[k % 2] * autoregressive(len(x), trial.correlation, rng)
        with gathered_notes() as notes:
            cvxspline.fit(x, f + noise * (3 * f if trial.growing else 1), increasing=True, **trial.options or {})
        alarms += any((trial.advice or "") in str(each) for each in notes)
    return 100 * alarms / count


def doubts(setup: Setup) -> Findings:
    sizes, count = setup.pick(((5, 6, 8, 12, 30, 200), 100), ((6, 30), 2))
    trials, findings = _trials(), Findings("")
    cases = itertools.product(range(len(trials)), sizes, [count])
    shares = np.reshape(setup.each(_share_warned, cases, "warnings"), (len(trials), -1))
    rows = [(trial.name, *own.round().astype(int)) for trial, own in zip(trials, shares, strict=True) if trial.advice]
    false_alarms = shares[[not trial.advice for trial in trials]]
    findings.target("false alarms, mean of the worst design (%)", false_alarms.mean(axis=1).max(), 1)
    name = f"false alarms: the worst of {len(false_alarms)} sound designs"
    rows.append((name, *false_alarms.max(axis=0).round().astype(int)))
    findings.text = f"Fits that warn, in per cent of {count}:\n\n{table(('Points', *sizes), rows)}"
    return findings
