"""Every edit of a saved curve or of its data that changes their meaning is caught, by both checkers."""

import copy
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from scipy.interpolate import PPoly

from cvxspline import fit, load, verify
from cvxspline.additive.entry import fit_additive

from .forging import saved_form, verdicts

X = np.linspace(1, 7, 12)
NOISE, W = np.random.default_rng(0).normal(0, 0.05, 12), np.random.default_rng(1).uniform(0.5, 2, 12)
Y = np.tanh(X - 4) + NOISE
HELD = {"lower": -0.9, "upper": 0.9, "through": [(4.1, 0.3)]}  # all active, so each is part of the meaning
FAR_ROW = 3


def with_far(y, value):
    return np.where(np.arange(len(y)) == FAR_ROW, value, y)


# Under the squared loss a far row belongs to the problem, and the rounding of its cost limits what can show.
CASES = {
    "squared": (Y, HELD),
    "squared, far": (with_far(Y, 999), {"lower": -0.9, "upper": 0.9}),
    "huber": (Y, HELD | {"loss": "huber", "delta": 0.05}),
    "huber, far": (with_far(Y, 999999999), HELD | {"loss": "huber", "delta": 0.05}),
    "quantile": (Y, HELD | {"loss": "quantile", "quantile": 0.6}),
    "quantile, far": (with_far(Y, -1e30), HELD | {"loss": "quantile", "quantile": 0.6}),
    "falling, on log axes": (10**-Y, {"increasing": False, "log_x": True, "log_y": True, "upper": 8}),
    "convex": (Y, {"curvature": "convex", "increasing": None, "slopes_at": [(2.0, 0.1)], "slope": (None, 0.4)}),
    "S, given": (Y, {"curvature": "concave-convex", "inflection": 5.5}),
    "S, found": (np.sin(X) + X, {"curvature": "convex-concave"}),
    "binomial": (np.round(4 + 3 * Y) / 8, {"loss": "binomial", "lower": 0.2, "through": [(4.1, 0.6)]}),
    "poisson, far": (with_far(np.round(4 + 3 * Y), 99), {"loss": "poisson", "curvature": "concave", "upper": 12}),
}
TABLE = np.c_[X, np.cos(5 * X), np.arange(12) % 3, np.sin(3 * X)]
TERMS = {"terms": [{}, "linear", "factor", {"increasing": None, "curvature": "convex"}]}
CASES |= {
    "additive": (Y + TABLE[:, 3] ** 2, TERMS),
    "additive, huber, far": (with_far(Y + TABLE[:, 3] ** 2, 999999), TERMS | {"loss": "huber", "delta": 0.3}),
}
# These claim nothing about the curve.
RECORDS = {"method", "x_name", "y_name", "w_name", "dates", "time_unit", "selection", "tree"}
RECORDS |= {"layout", "omit_nan", "statistics"}
# Other values of these may still prove the claims. `test_no_multipliers_prove_more_than_the_optimum` covers them.
EVIDENCE = {"u", "rho", "jumps", "turn"}


def fields(content, path=()):
    """Yield the path of every field that holds a claim."""
    for key, value in content.items():
        if "leaves" in content and key != "leaves":  # they prove more than the multipliers beside them
            continue
        if key in ("terms", "curves"):
            for k, term in enumerate(value):
                yield from (found for found in fields(term or {}, (*path, key, k)) if not is_record(term, found))
        elif key == "leaves":
            yield from ((*path, key, *more) for more in ((), (0, "zone"), (len(value) - 1, "zone")))
        elif isinstance(value, dict) and key not in RECORDS:
            yield from fields(value, (*path, key))
        elif key not in RECORDS | EVIDENCE and value is not None and value != []:
            yield (*path, key)


def is_record(term, path):
    """A term's name, the range of a line's column and a curve's own header claim nothing about the fit."""
    return path[-1] in ("name", "format", "version") or (term.get("kind") == "linear" and path[2] in ("domain", "axes"))


def edits(key, value, rng):
    """Return other values for a field. A list has one entry changed."""
    if key == "tolerance":  # a looser one is a weaker claim, and still true
        return [0, 2]
    if key == "version":
        return [0, 99]
    if key == "name":
        return [name for name in ("squared", "huber", "quantile", "binomial", "poisson") if name != value][::3]
    if key == "curvature":
        return [name for name in ("convex", "concave", "convex-concave", "concave-convex", None) if name != value]
    if key == "leaves":
        return [value[1:], value[:-1], []]
    if key == "zone":  # a wider one might be proved too, but a narrower one leaves a hole
        return [[value[0], sum(value) / 2], [sum(value) / 2, value[1]]]
    if key == "increasing":
        return [way for way in (True, False) if way != value]
    if value is None:
        return []
    if isinstance(value, bool | str):
        return [not value]
    if isinstance(value, list):
        k = rng.integers(len(value))
        return [[*value[:k], new, *value[k + 1 :]] for new in edits(key, value[k], rng)] + [value[:-1]] * (
            key == "through"
        )
    return [value + (abs(value) or 1) * share for share in [rng.uniform(0.01, 0.03)] + [-1] * (key == "gap")] + [
        value + 100
    ] * (key == "offset")


def fitted(y, options, lam):
    if "terms" in options:
        return fit_additive(TABLE, y, W, [lam, None, None, lam], **options)
    return fit(X, y, W, lam, **options)


def edited(content, path, value):
    content = copy.deepcopy(content)
    reduce(getitem, path[:-1], content)[path[-1]] = value
    return content


def is_same_curve(forged, content, path):
    """A breakpoint can move within a flat stretch."""
    if path[-1] != "breakpoints":
        return False
    saved = (reduce(getitem, path[:-1], whole) for whole in (forged, content))
    return np.array_equal(*(PPoly(s["coefficients"], s["breakpoints"])(np.linspace(-1, 8, 999)) for s in saved))


@pytest.fixture(scope="module", params=CASES)
def case(request, tmp_path_factory):
    y, options = CASES[request.param]
    content = saved_form(fitted(y, options, 0.02), tmp_path_factory.mktemp("saved"))
    return content, TABLE if "terms" in options else X, y, options


def test_the_honest_file_passes(case, tmp_path):
    content, x, y, _ = case
    assert verdicts(tmp_path, content, x[::-1], y[::-1], W[::-1]) == (True, True)


def test_an_edit_of_any_field_is_caught(case, tmp_path):
    (content, x, y, _), rng, missed = case, np.random.default_rng(2), []
    for path in fields(content):
        value = reduce(getitem, path, content)
        for new in edits(path[-1], value, rng):
            forged = edited(content, path, new)
            if any(verdicts(tmp_path, forged, x, y, W)) and not is_same_curve(forged, content, path):
                missed.append((path, new))
    assert not missed


def test_an_edit_of_the_data_is_caught_whatever_the_tolerance(case, tmp_path):
    content, x, y, _ = case
    if np.abs(y).max() < 1e20:  # beyond that J shows nothing of the rest, and only the gap can
        content = edited(content, ("certificate", "tolerance"), 0.9)
    one = np.arange(12) == 7
    others = {
        "reversed": (x, y[::-1], W),
        "one y": (x, y - 0.1 * one, W),
        "the far row on the other side": (x, with_far(y, -y[FAR_ROW]), W),
        "one x": ((x.T + one).T, y, W),
        "weights": (x, y, W * 1.01),
        "a row less": (x[~one], y[~one], W[~one]),
        "a row twice": (np.concatenate((x, x[7:8])), np.append(y, y[7]), np.append(W, W[7])),
    }
    assert [name for name, rows in others.items() if any(verdicts(tmp_path, content, *rows))] == []


def test_a_wrong_curve_with_truthful_figures_is_caught(case, tmp_path):
    """The forger swaps in another feasible curve, and restates its objective and gap."""
    content, x, y, options = case
    other = saved_form(fitted(y, options, 0.03), tmp_path)
    other["certificate"] = dict(content["certificate"])
    for curve in other.get("terms", [other]):
        if "lam" in curve:
            curve["lam"] = 0.02
    verdicts(tmp_path, other, x, y, W)
    other["objective"] = verify(load(tmp_path / "curve.json"), x, y, W).objective
    other["certificate"]["gap"] = max(other["objective"] - other["certificate"]["lower_bound"], 0)
    assert verdicts(tmp_path, other, x, y, W) == (False, False)
