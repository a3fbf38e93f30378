"""How the bands, the intervals and the test of a shape fare under noise that is not independent and normal."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, optimize

import cvxspline
from cvxspline.lab.families import logistic, stairs
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .study import Findings, Setup, autoregressive, table

Truth = Callable[[Array], Array]
Rng = np.random.Generator
PLACES = np.linspace(0, 1, 101)
# None of these truths served to tune a default.
SMOOTH: tuple[Truth, ...] = (
    lambda x: np.log1p(4 * x) / np.log(5),
    lambda x: np.sin(np.pi * x / 2) ** 2,
    lambda x: 0.7 * x**3 + 0.3 * x,
)
GROWING: tuple[Truth, ...] = (lambda x: np.exp(2 * x), lambda x: 1 + 9 * logistic(x), lambda x: 0.5 + 4 * x)
SUBJECTS, TIMES = 20, 10


class Sample(NamedTuple):
    x: Array
    y: Array
    options: dict[str, Any] = {}  # noqa: RUF012


def _correlated(truth: Truth, rng: Rng, size: int = 200, correlation: float = 0.7) -> Sample:
    x = np.linspace(0, 1, size)
    return Sample(x, truth(x) + 0.1 * autoregressive(size, correlation, rng))


def _independent(truth: Truth, rng: Rng) -> Sample:
    return _correlated(truth, rng, correlation=0.0)


def _subjects(truth: Truth, rng: Rng) -> Sample:
    x, subject = np.tile(np.linspace(0, 1, TIMES), SUBJECTS), np.repeat(np.arange(SUBJECTS), TIMES)
    level, slope = rng.normal(0, 0.15, (2, SUBJECTS))[:, subject]
    return Sample(x, truth(x) + level + slope * (x - 0.5) + rng.normal(0, 0.07, len(x)), {"groups": subject})


def _log_normal(truth: Truth, rng: Rng) -> Sample:
    x = np.linspace(0, 1, 150)
    return Sample(x, truth(x) * rng.lognormal(-(0.6**2) / 2, 0.6, len(x)))


def _error_bars(truth: Truth, rng: Rng) -> Sample:
    x, sigma = np.linspace(0, 1, 12), rng.uniform(0.02, 0.1, 12)
    return Sample(x, truth(x) + sigma * rng.standard_normal(12), {"sigma": sigma})


CASES: dict[str, tuple[Callable[[Truth, Rng], Sample], tuple[Truth, ...]]] = {
    "independent noise, 200 rows": (_independent, SMOOTH),
    "AR(1) noise of 0.7, 200 rows": (_correlated, SMOOTH),
    "the same around two steps": (_correlated, (stairs,)),
    f"{SUBJECTS} subjects at {TIMES} times, with `groups`": (_subjects, SMOOTH),
    "log-normal noise that grows with the curve, 150 rows": (_log_normal, GROWING),
    "12 rows with `sigma`": (_error_bars, SMOOTH),
    "min(2x, 1), 200 rows": (_independent, (lambda x: np.minimum(2 * x, 1),)),
}


def _banded(sample: Sample, seed: int, resamples: int, shape: Any = True, **options: Any) -> cvxspline.Bands:
    x, y, given = sample
    with gathered_notes():
        spline = cvxspline.fit(x, y, sigma=given.get("sigma"), increasing=shape)
        return cvxspline.bootstrap(spline, x, y, resamples=resamples, seed=seed, progress=False, **given, **options)


def _holds(edges: Any, truth: Any) -> Array:
    return (edges[0] <= truth) & (truth <= edges[1])


def _coverage(name: str, seed: int, resamples: int) -> list[float]:
    draw, truths = CASES[name]
    truth = truths[seed % len(truths)]
    bands = _banded(draw(truth, np.random.default_rng([1, seed])), seed, resamples, at=PLACES)
    pointwise, simultaneous = (_holds(edges, truth(PLACES)) for edges in (bands.pointwise, bands.simultaneous))
    width = np.diff(bands.pointwise, axis=0).mean() / np.ptp(truth(PLACES))
    return [100 * pointwise.mean(), 100 * pointwise[len(PLACES) // 2], 100 * simultaneous.all(), width]


def noisy_bands(setup: Setup) -> Findings:
    count, resamples = setup.pick((300, 60), (1, 20))
    cases = itertools.product(CASES, range(count), [resamples])
    means = np.reshape(setup.each(_coverage, cases, "bands"), (len(CASES), count, -1)).mean(axis=1)
    findings = Findings("")
    _, correlated, _, subjects, skewed, error_bars, corner = means
    findings.target("AR(1), pointwise (%)", correlated[0], 100, 88)
    findings.target("subjects, pointwise (%)", subjects[0], 100, 90)
    findings.target("log-normal, simultaneous (%)", skewed[2], 100, 88)
    findings.target("known errors, pointwise (%)", error_bars[0], 100, 90)
    findings.target("at the corner (%)", corner[1], 100, 80)
    rows = [
        (name, *(f"{share:.0f} %" for share in own[:3]), f"{own[3]:.2f}")
        for name, own in zip(CASES, means, strict=True)
    ]
    header = "Problem", "Pointwise", "At x = 1/2", "Simultaneous", "Width / range"
    findings.text = f"From {resamples} resamples, on {count} data sets each:\n\n{table(header, rows)}"
    return findings


NOISES: dict[str, Callable[[Array, Rng], Array]] = {
    "normal": lambda x, rng: rng.standard_normal(len(x)),
    "skewed": lambda x, rng: rng.exponential(size=len(x)) - 1,
    "Student's t, 3 degrees": lambda x, rng: rng.standard_t(3, len(x)),
    "growing fivefold": lambda x, rng: (0.4 + 1.6 * x) * rng.standard_normal(len(x)),
}


def _new_rows_held(noise: str, size: int, seed: int) -> float:
    rng, truth = np.random.default_rng([2, seed]), SMOOTH[seed % len(SMOOTH)]
    x, places = rng.random(size), np.linspace(0.01, 0.99, 50)
    bands = _banded(Sample(x, truth(x) + 0.1 * NOISES[noise](x, rng)), seed, 20, at=places)
    return 100 * np.mean(
        [_holds(bands.prediction, truth(places) + 0.1 * NOISES[noise](places, rng)) for _ in range(40)]
    )


def prediction(setup: Setup) -> Findings:
    sizes, count = setup.pick(((30, 60, 200, 1000), 60), ((30,), 1))
    cases = itertools.product(NOISES, sizes, range(count))
    shares = np.reshape(setup.each(_new_rows_held, cases, "prediction"), (len(NOISES), len(sizes), -1)).mean(axis=2)
    findings = Findings("")
    findings.target("least share of new rows (%)", shares.min(), 100, 92)
    findings.target("greatest share of new rows (%)", shares.max(), 98)
    rows = [(name, *(f"{share:.1f}" for share in own)) for name, own in zip(NOISES, shares, strict=True)]
    findings.text = table((f"% of new rows, over {count} data sets", *(f"{size:,} rows" for size in sizes)), rows)
    return findings


def _rise(x: Any) -> Any:
    return 0.1 + x**3 / (x**3 + 0.4**3)


def _hump(x: Any) -> Any:
    return 6 * x * np.exp(-3 * x)


def _of_rise(curve: Any) -> list[float]:
    return [curve.slope(0.4), curve.integrate(0, 1), curve.inverse(curve([0, 1]).mean())]


def _statistics_held(size: int, seed: int, resamples: int) -> Array:
    rng, x = np.random.default_rng([3, seed]), np.linspace(0, 1, size)
    halfway = optimize.brentq(lambda at: _rise(at) - (_rise(0) + _rise(1)) / 2, 0, 1)
    truths = [(_rise(0.4001) - _rise(0.3999)) / 0.0002, integrate.quad(_rise, 0, 1)[0], halfway, 1 / 3]
    rising, peaked = (Sample(x, truth(x) + rng.normal(0, 0.05, size)) for truth in (_rise, _hump))
    ends = np.column_stack(
        (
            _banded(rising, seed, resamples, statistic=_of_rise).statistic,
            _banded(peaked, seed, resamples, "peak", statistic=lambda curve: curve.extremum).statistic,
        )
    )
    return np.array([100 * _holds(ends, np.array(truths)), (ends[1] - ends[0]) / truths])


def statistics(setup: Setup) -> Findings:
    sizes, count, resamples = setup.pick(((15, 100), 100, 60), ((15,), 1, 20))
    cases = itertools.product(sizes, range(count), [resamples])
    found = np.reshape(setup.each(_statistics_held, cases, "statistics"), (len(sizes), count, 2, -1)).mean(axis=1)
    findings = Findings("")
    findings.target("least coverage (%)", found[:, 0].min(), 100, 88)
    rows = [
        (size, *(f"{held:.0f} % ({width:.2f})" for held, width in own.T))
        for size, own in zip(sizes, found, strict=True)
    ]
    findings.text = (
        f"From {resamples} resamples, on {count} data sets each, with the mean relative width in brackets:\n\n"
        + table(("Rows", "Slope", "Area", "Relative EC50", "Place of the peak"), rows)
    )
    return findings


def _found_and_errors(number: int, size: int, correlation: float, seed: int) -> list[float]:
    truth = (*SMOOTH, stairs)[number]
    x, y, _ = _correlated(truth, np.random.default_rng([4, number, seed]), size, correlation)
    with gathered_notes():
        default = cvxspline.fit(x, y)
        assert default.selection is not None
        ignoring = cvxspline.fit(x, y, independent=True) if default.selection.correlation else default
    return [100 * (default is not ignoring), *(np.mean((curve(x) - truth(x)) ** 2) for curve in (default, ignoring))]


def serial(setup: Setup) -> Findings:
    sizes, count = setup.pick(((50, 200, 1000), 150), ((50,), 1))
    correlations, findings = (0.0, 0.4, 0.7), Findings("")
    cases = itertools.product(range(len(SMOOTH) + 1), sizes, correlations, range(count))
    found = np.reshape(setup.each(_found_and_errors, cases, "serial"), (-1, len(sizes), len(correlations), count, 3))
    rows = []
    for name, own, most_found, most_cost in (("smooth", found[:-1], None, None), ("two steps", found[-1:], 10, 1.2)):
        shares, default, ignoring = own.mean(axis=(0, 3)).T
        ratios = np.sqrt(default / ignoring)
        findings.target(f"{name}: found in independent noise (%)", shares[0].max(), 2, conceded=most_found)
        findings.target(f"{name}: its cost in error", ratios[0].max(), 1.02, conceded=most_cost)
        for k, correlation in enumerate(correlations):
            cells = (f"{share:.1f} %, {ratio:.2f}" for share, ratio in zip(shares[k], ratios[k], strict=True))
            rows.append((name, correlation, *cells))
    findings.text = (
        "Each cell has the share of fits that find a correlation, and the RMSE over that with `independent=True`, on "
        f"{count} data sets for each truth.\n\n{table(('Truth', 'Correlation', *(f'{n:,} rows' for n in sizes)), rows)}"
    )
    return findings


# The name of each trial, whether its truth has the shape, and the truth with its noise.
SHAPE_TRIALS: dict[str, tuple[bool, Truth, Callable[[Truth, Rng], Sample], dict[str, Any]]] = {
    "a level truth, as rising": (True, np.zeros_like, _independent, {}),
    "the same, with AR(1) noise of 0.7": (True, np.zeros_like, _correlated, {}),
    "two steps, as rising": (True, stairs, _independent, {}),
    "a line, as convex": (True, lambda x: x, _independent, {"curvature": "convex"}),
    "a true pin": (True, SMOOTH[0], _independent, {"through": [(0, 0)]}),
    "a rise that falls back by 0.2, as rising": (False, lambda x: np.sin(2.2 * x), _independent, {}),
    "x + x^2 / 3, as concave": (False, lambda x: x + x**2 / 3, _independent, {"curvature": "concave"}),
}


def _pvalue(name: str, seed: int) -> float:
    _, truth, draw, options = SHAPE_TRIALS[name]
    x, y, _ = draw(truth, np.random.default_rng([5, seed]))
    with gathered_notes():
        spline = cvxspline.fit(x, y, increasing=True, **options)
    return cvxspline.shape_test(spline, x, y, resamples=99, seed=seed).pvalue


def shape_tests(setup: Setup) -> Findings:
    count, levels, findings = setup.pick(150, 1), (0.05, 0.01), Findings("")
    pvalues = np.reshape(setup.each(_pvalue, itertools.product(SHAPE_TRIALS, range(count)), "tests"), (-1, count))
    shares = 100 * np.array([np.mean(pvalues <= level, axis=1) for level in levels]).T
    is_sound = [trial[0] for trial in SHAPE_TRIALS.values()]
    findings.target("sound fits rejected at 1 % (%)", shares[is_sound, 1].mean(), 1)
    rows = [(name, *(f"{share:.1f}" for share in own)) for name, own in zip(SHAPE_TRIALS, shares, strict=True)]
    findings.text = table((f"% rejected, of {count} sets of 200 rows with noise 0.1", "at 5 %", "at 1 %"), rows)
    return findings
