"""Seeded random problems over all that the package fits. A new option gets its share of them here."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import PPoly
from scipy.special import expit, ndtr

from cvxspline.additive.arguments import options_of_words
from cvxspline.lab.families import logistic, stairs, wave
from cvxspline.numerics.floats import Array

from .cases import LOSSES, Case, Draw, in_units, on_power, on_scales, under_loss

CURVATURES = (None, "convex", "concave", "convex-concave", "concave-convex")
TRUTHS = (logistic, stairs, wave, np.zeros_like, np.negative, np.square, np.sqrt, lambda x: np.sin(2.5 * x))
LEAST_EXPONENT = -11  # of lam over the rows
LEAST_SEARCH_EXPONENT = -7  # on data far from an S, the nodes of a search grow as lam^(-1/3)
EDGE = 0.25  # pins and the domain reach this far beyond the data
TERMS: list[Any] = [
    *("increasing", "decreasing", "free", "convex", "increasing concave", "decreasing convex", "linear", "factor"),
    {"curvature": "convex-concave", "inflection": 0.5},
    {"increasing": False, "curvature": "concave-convex", "inflection": 0.4, "domain": (-1, 2)},
    {"increasing": None, "slope": (None, 0.5)},
    {"curvature": "convex", "slope": (0.2, 1.5)},
    {"curvature": "concave", "slopes_at": [(0.5, 1)]},
    {"slope": (0, 1.2)},
    {"slopes_at": [(0.5, 0.5)]},
    {"log_x": True},
]
LIMITED_TERMS: list[Any] = [
    *("increasing factor", "decreasing factor", "increasing", "linear"),
    {"period": 0.7},
    {"increasing": "peak", "extremum": 0.4},
    {"increasing": "valley", "extremum": 0.6},
]
CENTILE_SHAPES: list[dict[str, Any]] = [
    *({"increasing": way} for way in (True, True, None, None)),
    {"increasing": None, "curvature": "convex"},
    {"increasing": True, "curvature": "convex-concave", "inflection": 0.5},
    {"increasing": True, "slope": (None, 1.5)},
    {"increasing": "peak", "extremum": 0.6},
    {"period": 1.0},
]
POPULATIONS = (stats.norm(50, 10), stats.expon(), stats.lognorm(0.8, scale=5e4), stats.beta(2, 5), stats.t(3))


def random_case(seed: int, most: int = 120) -> Case:
    """Return a problem of up to `most` rows. Any 20 seeds in a row give the same mix of kinds."""
    rng, slot = Draw(seed), seed % 20
    if slot < 3:
        return on_scales(rng, _interpolation(rng, most // 2))
    if slot < 5:
        return _distribution(rng, most)
    if slot < 8:
        return _model(rng, most, TERMS)
    case = _monotone(rng, most) if slot < 12 else _shaped(rng, most)
    case = on_scales(rng, under_loss(rng, case, rng.one_of(("squared",) * 3 + LOSSES)))
    if not rng.chance(0.3):
        return case
    return case.with_options(lam=None, dof=rng.uniform(2, 8) if rng.chance(0.15) else None)


def random_limits(seed: int, most: int = 120) -> Case:
    """Return a problem whose limits act between the knots. Any 11 seeds in a row give the same mix of kinds."""
    rng, slot = Draw(seed), seed % 11
    if slot > 7:
        return _centiles(rng, most) if slot < 10 else _model(rng, most, LIMITED_TERMS)
    case = (_peaked if slot < 3 else _bounded if slot < 6 else _cycle)(rng, most)
    if rng.chance(0.15):
        return in_units(rng, _through_points(rng, case))
    case = under_loss(rng, case, rng.one_of(("squared",) * 3 + LOSSES))
    case = (in_units if case.options.get("period") else on_scales)(rng, case)
    return case.with_options(lam=None) if rng.chance(0.25) else case


def random_groups(seed: int, most: int = 120) -> Case:
    """Return a model with random factors, a curve by group or the quantile loss, or with several of these."""
    rng = Draw(seed)
    case = _model(rng, most, TERMS + LIMITED_TERMS)
    (X, y, w), terms, lam = case.rows, list(case.options["terms"]), case.options["lam"]
    lams, rows, has_link = list(lam or ()), len(y), case.options["loss"] in ("binomial", "poisson")
    curves = [k for k, term in enumerate(terms) if term != "linear" and "factor" not in term]
    if curves and rng.chance(0.5):
        k, groups = rng.one_of(curves), np.empty(rows)
        groups[np.argsort(X[:, k])] = np.arange(rows) % rng.integers(2, 5)
        words = options_of_words("", terms[k].split()) if isinstance(terms[k], str) else terms[k]
        terms[k] = words | {"by": len(terms)}
        X, terms, lams = np.column_stack((X, groups)), [*terms, "factor"], [*lams, None]
        y = y if has_link else y + groups * rng.normal() * X[:, k] / X[:, k].max()
    for _ in range(rng.one_of([0, 1, 1, 2])):
        levels = rng.integers(rng.size(2, rows), size=rows)
        X, terms, lams = np.column_stack((X, levels)), [*terms, "random"], [*lams, 10 ** rng.uniform(-4, 3)]
        y = y if has_link else y + rng.one_of([0, 0.1, 1]) * rng.normal(size=rows)[levels]
    options = case.options | {"terms": terms, "lam": lam and lams}
    if not has_link and rng.chance(0.5):
        options |= {"loss": "quantile", "quantile": rng.uniform(0.02, 0.98)}
    return Case("fit_additive", (X, y, w), options)


def random_curve(seed: int, most: int, monotone: bool = False) -> Case:
    """Return a problem of one curve with the squared loss and a given lam."""
    rng = Draw(seed)
    return in_units(rng, (_monotone if monotone else _shaped)(rng, most))


def predictors(rng: np.random.Generator, rows: int, count: int, correlation: float) -> Any:
    """Return columns that are uniform on [0, 1], made from normal ones of this correlation."""
    return ndtr(
        correlation**0.5 * rng.normal(size=(rows, 1)) + (1 - correlation) ** 0.5 * rng.normal(size=(rows, count))
    )


# Curves, on [0, 1] and of order one


def _abscissae(rng: Draw, most: int, ties: bool = True) -> Array:
    size = rng.size(3, most)
    x = rng.uniform(0, 1, size) ** rng.one_of([1, 1, 3 if ties else 2])
    if rng.chance(0.25):
        x = np.round(x * 12) / 12
    elif ties and rng.chance(0.25):
        x[1::2] = np.minimum(x[: size - 1 : 2] + 10 ** rng.uniform(-13, -4, size // 2), 1)
    x[0], x[-1] = 0, 1
    return x


def _noisy(rng: Draw, x: Array, truth: Any) -> tuple[Array, Array, Array | None]:
    y = truth(x) + rng.normal(0, 10 ** rng.uniform(-2.5, -0.3), len(x))
    w = 10 ** rng.uniform(-2, 2, len(x)) if rng.chance(0.4) else None
    if w is not None:
        w[1:-1][rng.random(len(x) - 2) < 0.1] = 0
    return x, y, w


def _monotone(rng: Draw, most: int) -> Case:
    """The paper's problem. Pins may lie on a bound or repeat a level, which forces flat stretches."""
    rows = _noisy(rng, _abscissae(rng, most), rng.one_of(TRUTHS))
    lower, upper, count = rng.uniform(-0.2, 0.3), rng.uniform(0.6, 1.2), rng.one_of([0, 0, 0, 1, 2, 3])
    places = np.sort(rng.choice(np.linspace(-EDGE, 1 + EDGE, 25), count, replace=False))
    levels = np.sort(rng.choice([lower, upper, *rng.uniform(lower, upper, 4)], count))
    options = {
        "lam": len(rows[0]) * 10 ** rng.uniform(LEAST_EXPONENT, 1),
        "increasing": True,
        "lower": lower if rng.chance(0.5) else None,
        "upper": upper if rng.chance(0.5) else None,
        "through": list(zip(places, levels, strict=True)),
        "domain": (-EDGE - rng.exponential(), 1 + EDGE + rng.exponential()) if rng.chance(0.3) else None,
    }
    return Case("fit", rows, options)


def _shape(rng: Draw, pins: list[int], straight: float) -> tuple[PPoly, dict[str, Any]]:
    """Return a random curve, of whose stretches the share `straight` is so, and constraints that it meets."""
    curvature, rises, turn = rng.one_of(CURVATURES), rng.chance(0.65), rng.uniform(0.1, 0.9)
    turns = "-" in (curvature or "")
    t = np.union1d(np.linspace(-EDGE, 1 + EDGE, 7), [turn])
    bend = rng.exponential(2, len(t) - 1) * (rng.random(len(t) - 1) >= straight)
    if curvature is None:
        bend *= rng.choice([-1, 1], len(bend))
    else:
        bend *= np.where((t[:-1] >= turn) & turns, -1, 1) * (1 if curvature.startswith("convex") else -1)
    slope = PPoly(bend[None], t).antiderivative()
    slope.c[-1] -= slope(t).min() - rng.uniform(0.01, 0.5) if rises else slope(0.5)
    curve = slope.antiderivative()
    curve.c[-1] += 0.5 - curve(0.5)

    def places(counts: list[int]) -> Array:
        return rng.choice(np.linspace(-EDGE, 1 + EDGE, 25), rng.one_of(counts), replace=False)

    limits = slope(t).min() - rng.uniform(0.001, 0.01), slope(t).max() + rng.uniform(0.01, 0.5)
    through, slopes_at = places(pins), places([0, 0, 0, 0, 1, 2])
    domain = (-EDGE, 1 + EDGE) if rng.chance(0.3) else None
    reach = np.r_[0, 1, through, slopes_at, domain or ()]
    levels = curve([reach.min(), reach.max()]) + rng.uniform(0.001, 0.05, 2) * [-1, 1]
    return curve, {
        "increasing": rises or None,
        "curvature": curvature,
        "inflection": turn if turns and rng.chance(0.75) else None,
        "slope": tuple(limit if rng.chance(0.3 if curvature else 0.6) else None for limit in limits),
        "lower": levels[0] if rises and rng.chance(0.4) else None,
        "upper": levels[1] if rises and rng.chance(0.4) else None,
        "through": list(zip(through, curve(through), strict=True)),
        "slopes_at": list(zip(slopes_at, slope(slopes_at), strict=True)),
        "domain": domain,
    }


def _shaped(rng: Draw, most: int) -> Case:
    x, (feasible, options) = _abscissae(rng, most), _shape(rng, pins=[0, 0, 0, 1, 2, 3], straight=0.3)
    seeks = "-" in (options["curvature"] or "") and options["inflection"] is None
    options["lam"] = len(x) * 10 ** rng.uniform(LEAST_SEARCH_EXPONENT if seeks else LEAST_EXPONENT, 1)
    return Case("fit", _noisy(rng, x, feasible if rng.chance(0.4) else rng.one_of(TRUTHS)), options)


def _limited_by(rng: Draw, x: Array, feasible: Any, options: dict[str, Any], least_exponent: float) -> Case:
    """Add bounds that a curve keeps on the whole line, pins and pinned slopes on it, and rows that ignore them."""
    grid = np.linspace(0, 1, 25, endpoint=not options.get("period"))
    through, slopes_at = (
        rng.choice(grid, rng.one_of(counts), replace=False) for counts in ([0, 0, 0, 1, 2, 3], [0] * 5 + [1])
    )
    values = feasible(np.linspace(-EDGE, 1 + EDGE, 2001))
    margins = rng.uniform(0.001, 0.05, 2) * [-1, 1] * [values.min() != 0, values.max() != 1]
    lower, upper = (bound if rng.chance(0.6) else None for bound in margins + np.array([values.min(), values.max()]))
    options = options | {
        "lam": len(x) * 10 ** rng.uniform(least_exponent, 1),
        "lower": lower,
        "upper": upper,
        "through": list(zip(through, feasible(through), strict=True)),
        "slopes_at": list(
            zip(slopes_at, (feasible(slopes_at + 1e-6) - feasible(slopes_at - 1e-6)) / 2e-6, strict=True)
        ),
    }
    stretch = rng.uniform(1, 1.6)
    truth = (lambda t: 0.5 + stretch * (feasible(t) - 0.5)) if rng.chance(0.6) else rng.one_of(TRUTHS)
    return Case("fit", _noisy(rng, x, truth), options)


def _hump(t: Array, top: float, width: float) -> Array:
    """It rises from exactly 0 to exactly 1 at `top`, and falls to 0 again."""
    return np.maximum(1 - ((t - top) / width) ** 2, 0) ** 3


def _peaked(rng: Draw, most: int) -> Case:
    top, width, given = rng.integers(2, 23) / 24, rng.uniform(0.15, 1), rng.chance(0.5)
    options = {"increasing": "peak", "extremum": top if given else None}
    options["domain"] = (-EDGE, 1 + EDGE) if rng.chance(0.2) else None
    exponent = LEAST_EXPONENT if given else LEAST_SEARCH_EXPONENT
    return _limited_by(rng, _abscissae(rng, most), lambda t: _hump(t, top, width), options, exponent)


def _bounded(rng: Draw, most: int) -> Case:
    """A free curve, or one with a curvature or slope limits, that has bounds but no direction."""
    x, top, width = _abscissae(rng, most), rng.integers(2, 23) / 24, rng.uniform(0.15, 1)
    options: dict[str, Any] = {"increasing": None, "domain": (-EDGE, 1 + EDGE) if rng.chance(0.2) else None}
    if rng.chance(0.5):
        return _limited_by(rng, x, lambda t: _hump(t, top, width), options, LEAST_EXPONENT)
    curve, shape = _shape(rng, pins=[0], straight=0.0)
    options |= {key: shape[key] for key in ("curvature", "inflection", "slope")}
    seeks = "-" in (shape["curvature"] or "") and shape["inflection"] is None
    return _limited_by(rng, x, curve, options, LEAST_SEARCH_EXPONENT if seeks else LEAST_EXPONENT)


def _cycle(rng: Draw, most: int) -> Case:
    top, width, x = rng.integers(24) / 25, rng.uniform(0.15, 0.5), _abscissae(rng, most)
    x[-1] = rng.uniform(0.1, 0.9)
    case = _limited_by(rng, x, lambda t: _hump((t - top + 0.5) % 1, 0.5, width), {"period": 1.0}, LEAST_EXPONENT)
    x, y, w = case.rows
    return Case("fit", (x + rng.integers(-2, 3, len(x)) * rng.chance(0.4), y, w), case.options)


def _through_points(rng: Draw, case: Case) -> Case:
    """Interpolate points of a fit, which meet its constraints."""
    options = {key: case.options[key] for key in case.options if key not in ("lam", "through", "slopes_at")}
    x = np.union1d(np.round(rng.uniform(0.01, 0.99, rng.size(3, 20)), 3), [0.0, 0.995])
    if "curvature" in options:
        return case
    y = _hump(x, options.get("extremum") or rng.uniform(0.2, 0.8), rng.uniform(0.15, 0.5))
    return Case("interpolate", (x, y), options | {"lower": 0.0, "upper": rng.one_of([None, 1.0])})


def _centiles(rng: Draw, most: int) -> Case:
    x = _abscissae(rng, most)
    x, y, w = _noisy(rng, x, rng.one_of(TRUTHS))
    y = np.round(y, 1) if rng.chance(0.2) else y
    options = rng.one_of(CENTILE_SHAPES) | {
        "quantiles": np.sort(rng.choice(np.arange(1, 50) / 50, rng.integers(2, 6), replace=False)).tolist(),
        "lam": None if rng.chance(0.25) else len(x) * 10 ** rng.uniform(-8, 0),
        "lower": rng.uniform(-0.2, 0.3) if rng.chance(0.3) else None,
        "upper": rng.uniform(0.6, 1.2) if rng.chance(0.3) else None,
    }
    if "period" in options:
        x[-1] = 0.5
    return on_power(rng, in_units(rng, Case("fit_quantiles", (x, y, w), options | _shared_pins(rng, y, options))))


def _shared_pins(rng: Draw, y: Array, options: dict[str, Any]) -> dict[str, Any]:
    """Perhaps a pin at the left end, a level tangent at the right one, or both at once inside. Every shape has them."""
    own = rng.aside()
    kind, level = own.integers(8), float(np.clip(y[0], options["lower"] or -np.inf, options["upper"] or np.inf))
    if kind == 0 and "period" not in options:
        return {"through": [(0.0, level)]}
    if kind == 1:
        return {"slopes_at": [(0.9, 0.0)]}
    return {"through": [(0.3, level)], "slopes_at": [(0.3, 0.0)]} if kind == 2 else {}


def _interpolation(rng: Draw, most: int) -> Case:
    """Points of a smooth shape, of an S with a long flat tail, or steps of very unequal heights."""
    x, kind = np.unique(_abscissae(rng, most, ties=False)), rng.random()
    if kind < 0.5:
        curve, options = _shape(rng, pins=[0], straight=0.0)
        return Case("interpolate", (x, curve(x)), {key: options[key] for key in options if key != "through"})
    if kind < 0.65:
        y = expit(rng.uniform(5, 25) * (x - rng.uniform(0.3, 0.9)))
        options = {"curvature": "convex-concave", "increasing": True}
    else:
        steps = rng.exponential(size=len(x)) ** rng.one_of([1, 4]) * (rng.random(len(x)) < 0.9)
        if rng.chance(0.3):
            return Case("interpolate", (x, np.cumsum(steps * rng.choice([-1, 1], len(x)))), {"increasing": "auto"})
        y, options = np.cumsum(steps) / (steps.sum() or 1), {"increasing": True}
    if rng.chance(0.3):
        options |= {"domain": (-EDGE, 1 + EDGE), "lower": -rng.uniform(0, 0.1), "upper": 1 + rng.uniform(0, 0.1)}
    return Case("interpolate", (x, y), options)


# Distributions and additive models


def _distribution(rng: Draw, most: int) -> Case:
    """Samples, counts or shares in bins, or quantiles."""
    population, kind = rng.one_of(POPULATIONS), rng.one_of(["samples", "counts", "shares", "quantiles", "quantiles"])
    low = population.support()[0]
    options = {"unimodal": rng.chance(0.3), "support": (low if np.isfinite(low) and rng.chance(0.5) else None, None)}
    samples = population.rvs(rng.size(10, 10 * most), random_state=rng)
    p = np.unique(np.round(expit(rng.normal(0, 2, rng.size(3, 30))).clip(0.001, 0.999), 3))
    if kind == "samples":
        data = {"samples": samples, "bins": rng.one_of([None, None, rng.size(4, 40)])}
    elif kind == "counts":
        data = dict(zip(("counts", "edges"), np.histogram(samples, rng.size(4, 40)), strict=True))
    elif kind == "shares":
        data = {"edges": population.ppf(p), "counts": 100 * np.diff(p)}
    else:
        data = {"quantiles": population.ppf(p), "probabilities": p}
    if rng.chance(0.25):
        options["lam"] = np.ptp(samples) ** 3 * 10 ** rng.uniform(-6, -2)
    if kind == "quantiles" and rng.chance(0.5):  # as a forecast of counts or a rounded table has them
        step = population.std() * rng.uniform(0.1, 1)
        data["quantiles"] = step * np.round(population.ppf(p) / step)
    return Case("fit_cdf", (), data | options)


def _model(rng: Draw, most: int, offered: list[Any]) -> Case:
    rows, loss = rng.size(12, most), rng.one_of([loss for loss in LOSSES if loss != "quantile"])
    terms = [rng.one_of(offered) for _ in range(rng.integers(1, 5))]
    X = predictors(rng, rows, len(terms), rng.one_of([0, 0.5, 0.9, 0.99])).round(rng.one_of([1, 15]))
    X = np.where(["factor" in term for term in terms], np.round(2 * X), X)
    f, w = sum(rng.normal() * np.sin(rng.uniform(1, 7) * x) + x / 2 for x in X.T), rng.integers(1, 6, rows)
    X = np.where([term == {"log_x": True} for term in terms], 100**X, X)
    draws = {"binomial": rng.binomial(w, expit(f)) / w, "poisson": rng.poisson(w * np.exp(f)) / w}
    y = draws.get(loss, f + 0.1 * rng.standard_t(2, rows) + rng.one_of([0, 1e4]))
    lam = [None if term == "linear" or "factor" in term else rows * 10 ** rng.uniform(-8, 0) for term in terms]
    return Case("fit_additive", (X, y, w), {"lam": lam if rng.chance(0.65) else None, "terms": terms, "loss": loss})
