"""How near automatic fits and densities come to known truths."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy import stats

import cvxspline
from cvxspline.lab.families import logistic, smoothstep, stairs
from cvxspline.numerics.floats import Array

from .study import Findings, Setup, sample, table

SIZES = (30, 200, 1000)
# RMSE x 1000 of the best of pyGAM, scam and mgcv at any basis size, cell by cell, on seeds 0 to 9.
BEST_PEER = {logistic: (17.3, 7.8, 4.4), stairs: (43.2, 12.3, 5.8)}
# The criterion is chosen on these, and on seeds from 100, so that the cells above stay a fair test.
TUNING_TRUTHS = (
    lambda x: 0.45 + 0.08 * x,
    lambda x: x,
    lambda x: stats.norm.cdf(x, 0.4, 0.1),
    lambda x: 1 - np.exp(-6 * x),
    lambda x: np.clip((x - 0.4) / 0.6, 0, 1) ** 2,
    lambda x: (smoothstep((x - 0.1) / 0.15) + smoothstep((x - 0.45) / 0.1) + smoothstep((x - 0.8) / 0.12)) / 3,
    lambda x: 0.1 + 0.8 * x + 0.05 * np.sin(2 * np.pi * x),
    lambda x: x**4 / (x**4 + 0.3**4),
)


def _error(truth: Callable[[Array], Array], size: int, seeds: range, **options: object) -> float:
    """Return the mean RMSE x 1000 on 2001 points of [0, 1]."""
    grid = np.linspace(0, 1, 2001)
    fits = (cvxspline.fit(*sample(truth, size, seed), **options) for seed in seeds)
    return 1000 * float(np.mean([np.sqrt(np.mean((fit(grid) - truth(grid)) ** 2)) for fit in fits]))


def _reml_over_gcv(size: int, truth: int, bounds: dict[str, int], seeds: range) -> float:
    reml, gcv = (_error(TUNING_TRUTHS[truth], size, seeds, criterion=name, **bounds) for name in ("reml", "gcv"))
    return reml / gcv


def criteria(setup: Setup) -> Findings:
    seeds, truths = setup.pick((range(100, 112), range(len(TUNING_TRUTHS))), (range(100, 101), [2]))
    cases = itertools.product(SIZES, truths, ({}, {"lower": 0, "upper": 1}), [seeds])
    findings, ratios = Findings(""), setup.each(_reml_over_gcv, cases, "criteria")
    mean = findings.target("RMSE of REML over that of GCV", stats.gmean(ratios), 1)
    findings.text = (
        f"On {len(truths)} other truths at those sizes, with and without bounds and over {len(seeds)} seeds, the "
        f"error of `reml` is {mean} times that of `gcv` (geometric mean; from {min(ratios):.2f} to {max(ratios):.2f})."
    )
    return findings


def accuracy(setup: Setup) -> Findings:
    findings, rows, ratios = Findings(""), [], []
    for truth, peers in BEST_PEER.items():
        ours = [_error(truth, size, range(setup.pick(10, 1)), lower=0, upper=1) for size in SIZES]
        ratios += list(np.divide(ours, peers))
        rows.append((truth.__name__, *(f"{own:.1f} ({peer})" for own, peer in zip(ours, peers, strict=True))))
    mean = findings.target("geometric mean of the ratios", stats.gmean(ratios), 1.05)
    findings.target("worst ratio", max(ratios), 1.25)
    header = "RMSE x 1000 (best peer)", *(f"{size:,} points" for size in SIZES)
    findings.text = f"{table(header, rows)}\n\nThe geometric mean of the ratios is {mean}."
    return findings


def density(setup: Setup) -> Findings:
    def two_normals(x: Array) -> Array:
        return (stats.norm.pdf(x, -2, 0.5) + stats.norm.pdf(x, 2, 0.5)) / 2

    problems = (
        ("standard normal", lambda rng: rng.normal(size=1000), stats.norm.pdf, None, 1.5),
        ("two normals", lambda rng: rng.normal(rng.choice([-2, 2], 1000), 0.5), two_normals, None, 0.25),
        ("exponential, support given", lambda rng: rng.exponential(size=1000), stats.expon.pdf, 0, 0.25),
    )
    findings, rows = Findings(""), []
    for name, draw, truth, start, most in problems:
        grid, errors = np.linspace(-6 if start is None else start, 12, 6001), []
        for seed in range(setup.pick(8, 1)):
            samples = draw(np.random.default_rng(seed))
            estimates = cvxspline.fit_cdf(samples, support=(start, None)).pdf, stats.gaussian_kde(samples)
            errors.append([1000 * np.trapezoid((pdf(grid) - truth(grid)) ** 2, grid) for pdf in estimates])
        ours, kernel = np.mean(errors, axis=0)
        findings.target(f"{name}: error over the kernel's", ours / kernel, most)
        rows.append((name, f"{ours:.2f}", f"{kernel:.2f}"))
    findings.text = table(("Truth", "`fit_cdf`", "`gaussian_kde`"), rows)
    return findings


def _ends_of_one(seed: int) -> list[float]:
    rng, edges = np.random.default_rng([1, seed]), np.append(np.arange(0.0, 300, 28), np.inf)
    laws = stats.logistic(), stats.gamma(3), stats.t(5)
    law = laws[seed % len(laws)]
    impossible = np.mean(
        cvxspline.fit_cdf(law.rvs(size=100, random_state=rng)).pdf(law.rvs(size=5000, random_state=rng)) == 0
    )
    times = rng.exponential(80, 100)
    waiting = cvxspline.fit_cdf(edges=edges, counts=np.histogram(times, edges)[0], support=(0, None))
    return [100 * impossible, waiting.median() / np.median(times), waiting.mean() / times.mean()]


def distribution_ends(setup: Setup) -> Findings:
    count, findings = setup.pick(120, 1), Findings("")
    impossible, median, mean = np.mean(setup.each(_ends_of_one, zip(range(count)), "ends"), axis=0)
    findings.target("new draws that are called impossible (%)", impossible, 0.3)
    findings.target("median over that of the sample", median, 1.04, 0.96)
    findings.text = (
        f"Over {count} sets of 100 samples from a logistic, a gamma and a t law, {impossible:.2f} % of new draws get "
        "the density 0, all between outlying samples. For 100 exponential times of mean 80 in classes of 28, with an "
        f"open last class, the median is on average {median:.3f} times that of the times themselves, and the mean "
        f"{mean:.3f} times."
    )
    return findings


def quantile_laws(setup: Setup) -> Findings:
    """Compare the density from quantiles with that of the plain interpolant through the same points."""
    laws = {
        "logistic": stats.logistic(),
        "Gumbel": stats.gumbel_r(),
        "Student's t, 3 degrees": stats.t(3),
        "lognormal, 1.3": stats.lognorm(1.3),
        "chi-square, 1 degree": stats.chi2(1),
        "log-logistic, 2": stats.fisk(2),
        "arcsine": stats.arcsine(),
        "double gamma, 3": stats.dgamma(3),
    }
    tables = [0.1, 0.5, 0.9], [0.025, 0.25, 0.5, 0.75, 0.975], [0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99]
    findings, sums = Findings(""), []
    for law in list(laws.values())[: setup.pick(None, 1)]:
        found = []
        for p in tables:
            q = law.ppf(p)
            fitted, x = cvxspline.fit_cdf(quantiles=q, probabilities=p), np.linspace(q[:-1], q[1:], 500).T.ravel()
            densities = fitted.pdf(x), cvxspline.interpolate(*fitted.points)(x, 1)
            found.append([(np.trapezoid(np.abs(d - law.pdf(x)), x), d.min() <= 0) for d in densities])
        sums.append(np.sum(found, axis=0).ravel())
    ours, holes, plain, plain_holes = np.transpose(sums)
    findings.failures += [f"{name}: the density has a hole" for name, count in zip(laws, holes, strict=False) if count]
    mean = findings.target("geometric mean of the ratios of the errors", stats.gmean(ours / plain), 1)
    findings.text = (
        f"From tables of 3, 5 and 8 quantiles of {len(ours)} laws, the density's integrated absolute error between the "
        f"outer quantiles is {ours.min() / len(tables):.3f} to {ours.max() / len(tables):.3f}. That is {mean} times "
        f"the plain monotone interpolant's (geometric mean), whose density has a hole in {plain_holes.sum():.0f} "
        f"tables; ours has one in {holes.sum():.0f}."
    )
    return findings
