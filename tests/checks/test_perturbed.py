"""No witness gives a false bracket, however it is perturbed. An independent grid says where the optimum lies."""

import copy
import json
import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from gmpy2 import mpq

from cvxspline import fit, fit_additive, fit_quantiles
from cvxspline.checks import proof
from cvxspline.checks.verification import verified

from ..shapes.oracle import grid_optimum

pytestmark = pytest.mark.filterwarnings("ignore::cvxspline.FitWarning")

X = np.arange(7.0)
Y = np.array([0.1, 0.6, 0.3, 0.8, 0.9, 0.5, 0.7])
LAM, PINS = 0.05, [(1, 0.25), (2, 0.375), (3, 0.5)]
FREE = {"increasing": None}
SHAPES = [
    {},
    FREE,
    {"increasing": False},
    {"upper": 0.65, "through": [(0, 0)]},
    {"through": [(1, 0.5), (3, 0.5)]},
    {"slope": (0.05, 0.2)},
    FREE | {"slopes_at": [(2, 0.5)]},
    FREE | {"lower": 0.3, "upper": 0.75},
    FREE | {"lower": 0.25, "through": [(2, 0.25)]},
    FREE | {"curvature": "concave"},
    FREE | {"through": PINS},
    {"curvature": "concave", "through": PINS},
    {"curvature": "convex-concave", "inflection": 2},
    {"curvature": "convex-concave"},
    {"curvature": "concave-convex", "slope": (0, 0.3)},
    {"increasing": "peak"},
    {"increasing": "valley", "extremum": 2},
    {"period": 7},
]
LOSSES = [{"loss": "huber", "delta": 0.1}, {"loss": "quantile"}, {"loss": "binomial"}, {"loss": "poisson"}]
TABLE = np.c_[X, X % 3]
FAMILIES = {
    "shapes": lambda: [(fit(X, Y, lam=LAM, domain=(0, 7), **shape), X) for shape in SHAPES],
    "losses": lambda: [(fit(X, Y, lam=LAM, **loss, **shape), X) for loss in LOSSES for shape in ({}, FREE)],
    "models": lambda: [
        (fit_additive(TABLE, Y, lam=[LAM, None], terms=[first, second]), TABLE)
        for first in ("increasing", "free", "decreasing")
        for second in ("linear", "factor", {"increasing": True, "levels": [0, 1, 2]})
    ],
    "centiles": lambda: [
        (fit_quantiles(X, Y, lam=lam, quantiles=levels, **shape), X)
        for lam in ([LAM, 9], [9, LAM])
        for levels in ([0.4, 0.6], [0.1, 0.9])
        for shape in ({}, FREE)
    ],
}


@cache
def honest(family):
    return [verified(result, x, Y, exact=True, tol=None)[1] for result, x in FAMILIES[family]()]


def as_written(found):
    return json.loads(found.as_json({}))


def holds_or_is_refused(witness, found):
    """Return whether the witness gave a bracket, which must then overlap the honest one."""
    try:
        lower, upper = proof.bracket(witness, found.rows, mpq)
    except (proof.Refuted, LookupError, ValueError, ArithmeticError):
        return False
    assert lower <= found.objective
    assert upper >= found.lower_bound
    return True


def numbers_in(part):
    for key, entry in part.items() if isinstance(part, dict) else enumerate(part):
        if not isinstance(entry, dict | list):
            yield part, key
        elif key != "saved":
            yield from numbers_in(entry)


def perturb(parts, rng):
    """Move a few numbers, or scale all of one name, which keeps more of the rules."""
    step = Fraction(rng.choice([-1, 1]) * 10 ** rng.uniform(-14, 0))
    if rng.random() < 0.5:
        for holder, key in rng.sample(list(numbers_in(parts)), rng.choice([1, 1, 2, 4])):
            holder[key] = str(Fraction(holder[key]) + step)
        return
    names = rng.choice([["d"], ["start", "intercept"], ["u"], ["turn"], ["m", "gamma", "u", "turn"], ["effects"]])
    for holder in (parts, *parts["solution"], *parts["duals"]):
        own = {name: holder[name] for name in names if name in holder}
        for inner, key in numbers_in(own):
            inner[key] = str(Fraction(inner[key]) * (1 + step))
        holder.update(own)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_perturbed_witness_gives_a_false_bracket(family):
    rng, brackets = random.Random(0), 0
    for found in honest(family):
        witness = as_written(found)
        for _ in range(60):
            changed = copy.deepcopy(witness)
            perturb(changed["proof"], rng)
            brackets += changed != witness and holds_or_is_refused(changed, found)
    assert brackets > 3 * len(honest(family))  # So the test does not pass by refusals alone.


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("borrowed", [("solution", "intercept"), ("duals", "m", "pushes")])
def test_the_curve_or_the_multipliers_of_another_problem_give_no_false_bracket(family, borrowed):
    witnesses, brackets = list(map(as_written, honest(family))), 0
    for found, own in zip(honest(family), witnesses, strict=True):
        for other in witnesses:
            parts = own["proof"] | {name: other["proof"][name] for name in borrowed if name in own["proof"]}
            brackets += holds_or_is_refused(own | {"proof": parts}, found)
    assert brackets > len(witnesses)


@pytest.mark.parametrize("k", [0, 1, 2, 3, 5, 9, 12])
def test_the_honest_brackets_lie_just_below_an_independent_grid(k):
    found, grid = honest("shapes")[k], grid_optimum(X, Y, LAM, domain=(0, 7), **SHAPES[k])
    assert grid * (1 - 1e-3) <= found.lower_bound <= found.objective <= grid * (1 + 1e-7)
