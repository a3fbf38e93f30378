"""A file has one meaning: `load` and the proof refuse the same files, and agree on the rest."""

import contextlib
import copy
import json
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from cvxspline import InputError, fit, fit_additive, interpolate, load, verify
from cvxspline.checks import proof, saved_format
from cvxspline.checks.exact_verdict import prove
from cvxspline.checks.witness.curve import Spline
from cvxspline.checks.witness.numbers import Rational
from cvxspline.fitting.arguments import CRITERIA
from cvxspline.inputs.options import METHODS, SEARCHES
from cvxspline.inputs.time_text import MICROSECONDS
from cvxspline.losses.catalog import LOSSES
from cvxspline.result import storage
from cvxspline.result.tree import FATES, ZONE_FATES

from .forging import exactly, write_case

X = np.arange(1.0, 8)
Y = np.array([1, 2.2, 2.1, 4.5, 5, 7, 6.8])
TABLE = np.c_[X, np.cos(2 * X), X % 2]
TERMS = ["increasing", "linear", "factor"]
MAKERS = {
    "monotone": lambda: (fit(X, Y, upper=6.5, through=[(2.5, 2.4)]), X, Y),
    "offset": lambda: (fit(X, Y + 1e6, lam=0.1, loss="huber", delta=0.2), X, Y + 1e6),
    "logs": lambda: (fit(X - 1, Y, lam=0.01, log_x=True, log_y=True, zero_at=0.1), X - 1, Y),
    "poisson": lambda: (fit(X, Y.round(), lam=1, loss="poisson", curvature="concave", slope=(0, 0.5)), X, Y.round()),
    "search": lambda: (fit(X, Y, lam=0.5, curvature="convex-concave", slopes_at=[(1, 0.5)]), X, Y),
    "interpolant": lambda: (interpolate(X, Y), X, Y),
    "model": lambda: (fit_additive(TABLE, Y, lam=[0.5, None, None], terms=TERMS), TABLE, Y),
    "binomial model": lambda: (fit_additive(TABLE, Y / 8, lam=0.5, terms=TERMS, loss="binomial"), TABLE, Y / 8),
}


@cache
def honest(name):
    result, x, y = MAKERS[name]()
    content = result.content() if hasattr(result, "terms") else storage.content_of(result)
    return json.loads(json.dumps(storage.plain(content))), x, y


def changed(content, changes):
    """Return a copy with a value put at each path, which is written as "terms.0.lam"; `...` removes the key."""
    content = copy.deepcopy(content)
    for path, value in changes.items():
        *above, key = (int(step) if step.isdigit() else step for step in path.split("."))
        if value is ...:
            del reduce(getitem, above, content)[key]
        else:
            reduce(getitem, above, content)[key] = value
    return content


UNWRITABLE = [
    ("poisson", {"axes.log_y": True}, "likelihood has no offset and no log axis"),
    ("poisson", {"offset": 3.0}, "likelihood has no offset"),
    ("binomial model", {"offset": 1.0}, "likelihood has no offset"),
    ("monotone", {"comment": "mine"}, "unknown field 'comment'"),
    ("monotone", {"certificate.multipliers.extra": 0}, "unknown field 'extra'"),
    ("monotone", {"kind": "curve"}, "unknown field"),
    ("monotone", {"constraints.confined_to": [1, 2]}, "unknown field"),
    ("monotone", {"constraints.increasing": 1}, "increasing cannot be 1"),
    ("monotone", {"axes.log_x": "false"}, "log_x cannot be"),
    ("monotone", {"axes.log_y": False}, "log_y cannot be"),
    ("monotone", {"offset": False}, "offset cannot be"),
    ("monotone", {"offset": "0"}, "offset cannot be"),
    ("monotone", {"lam": 2**53 + 1}, "lam cannot be"),
    ("monotone", {"loss.parameter": 0.5}, "wrong parameter"),
    ("monotone", {"version": 2.0}, "version cannot be"),
    ("monotone", {"inflection": 3.0}, "sought its inflection"),
    ("monotone", {"selection.lam": 1.0}, "selection"),
    ("monotone", {"tree": ...}, "'tree' of the curve is missing"),
    ("monotone", {"selection.lams.0": -1.0}, "selection"),
    ("search", {"tree.nodes.0.zone": ...}, "wrongly labelled"),
    ("model", {"statistics.noise": -1.0}, "statistic is negative"),
    ("model", {"certificate.multipliers.rho.0": 1.0}, "add up to 0"),
    ("interpolant", {"certificate.multipliers.mu_upper": 1.0}, "malformed"),
    ("poisson", {"version": 0}, "version cannot be"),
    ("logs", {"axes.log_x": False}, "a place for x = 0"),
    ("interpolant", {"constraints.increasing": True}, "follow its pins"),
    ("interpolant", {"constraints.through.0.0": 2.5}, "pins must rise"),
    ("search", {"constraints.curvature": "convex"}, "sought its inflection"),
    ("model", {"axes": {"log_y": True}}, "unknown field 'axes'"),
    ("model", {"layout.positions": [1, 0, 2]}, "layout"),
    ("model", {"terms.0.levels": [5, 3, 7]}, "unknown field 'levels'"),
    ("model", {"terms.1.curve": {}}, "unknown field 'curve'"),
    ("model", {"terms.1.axes.log_x": True}, "log_x cannot be"),
    ("model", {"terms.0.curve.axes.log_y": True}, "unknown field 'log_y'"),
    ("model", {"terms.0.curve.offset": 1.0}, "not that of an additive model"),
    ("model", {"terms.0.curve.constraints.upper": 99.0}, "not that of an additive model"),
    ("model", {"terms.2.levels": [1, 0]}, "not that of an additive model"),
    ("model", {"terms.2.levels": [1, True]}, "not that of an additive model"),
    ("model", {"offset": -1e20, "constant": 1e20}, "constants cancel"),
    ("model", {"constant": -1e20, "terms.2.effects": [1e20, 1e20]}, "constants cancel"),
]


@pytest.mark.parametrize(("name", "changes", "cause"), UNWRITABLE, ids=[str(changes) for _, changes, _ in UNWRITABLE])
def test_both_readers_refuse_what_save_could_not_have_written(name, changes, cause, tmp_path):
    content, x, y = honest(name)
    paths = write_case(tmp_path, changed(content, changes), x, y)
    with pytest.raises(InputError, match=cause):
        load(paths[0])
    with pytest.raises(proof.Refuted, match=cause):
        prove(changed(content, changes), [])


@pytest.mark.parametrize("key", ['"offset"', '"upper"', '"gap"'])
def test_a_repeated_key_is_refused(key, tmp_path):
    write_case(tmp_path, *honest("monotone"))
    file = tmp_path / "curve.json"
    file.write_text(file.read_text().replace(key, f"{key}: 100.0, {key}"))
    with pytest.raises(InputError, match="stands twice"):
        load(file)


def test_white_space_means_nothing_to_either_reader(tmp_path):
    paths, file = write_case(tmp_path, *honest("monotone")), tmp_path / "curve.json"
    file.write_text(" " * 5000 + json.dumps(honest("monotone")[0], indent=2, sort_keys=True))
    assert (exactly(paths, X, Y)[0], verify(load(file), X, Y).passed) == (True, True)


def test_the_proof_refuses_terms_that_cancel_only_at_the_rows(tmp_path):
    x, y = np.c_[X, X], 2 * X
    with pytest.warns(match="linear in each other"):
        content = storage.plain(fit_additive(x, y, terms="linear").content())
    # Exactly, these add up to 2 x. In floats the sum is off by more than 1.
    forged = changed(content, {"terms.0.slope": 2.0**53 + 2, "terms.1.slope": -(2.0**53), "constant": 8.0})
    forged = changed(forged, {"terms.0.centre": 4.0, "terms.1.centre": 4.0})
    paths = write_case(tmp_path, forged, x, y)
    assert np.abs(load(paths[0])(x) - y).max() > 1
    assert not exactly(paths, x, y)[0]


def test_the_proof_knows_the_words_of_the_package():
    assert set(LOSSES) == saved_format.LOSS["name"]
    assert set(METHODS) == {*saved_format.METHODS, "auto"}
    assert set(SEARCHES) == saved_format.FITTED_CURVE["tree"][0]["search"]
    assert {*CRITERIA, "dof"} == saved_format.SELECTION["criterion"]
    assert {*FATES, *ZONE_FATES} == saved_format.FATES
    assert set(MICROSECONDS) == saved_format.TIME_UNITS


def paths_in(value, above=""):
    for key, entry in value.items() if isinstance(value, dict) else enumerate(value[:8]):
        yield f"{above}{key}"
        if isinstance(entry, dict | list):
            yield from paths_in(entry, f"{above}{key}.")


@st.composite
def mutants(draw):
    """A file with a few edits: a number moved by much or little, another type, a field lost, swapped or borrowed."""
    content, x, y = honest(draw(st.sampled_from(sorted(MAKERS))))
    rng = draw(st.randoms(use_true_random=True))
    for _ in range(rng.choice([1, 1, 2, 3])):
        donor = rng.choice([content, content, honest(rng.choice(sorted(MAKERS)))[0]])
        path = rng.choice(list(paths_in(donor)))
        value = reduce(getitem, (int(step) if step.isdigit() else step for step in path.split(".")), donor)
        others = [..., None, True, False, 0, 1, "", [], [value]]
        if type(value) is float:
            step = rng.choice([-1, 1]) * 10 ** rng.uniform(-16, 1)
            others = rng.choice([others, [value + step, value * (1 + step)], [value + step, -value]])
        elif isinstance(value, list):
            others += [value[::-1], value[1:], value + value[-1:]] * 3
        with contextlib.suppress(LookupError, TypeError):  # the donor's path may lead nowhere here
            content = changed(content, {path: rng.choice(others) if donor is content else value})
    return content, x, y


def meaning(saved, x):
    """Return the values that the proof takes a file to have at the rows, in the units of y."""
    if "terms" not in saved:
        t = np.log10(np.where(x == 0, saved["axes"].get("zero_at", 0), x)) if saved["axes"]["log_x"] else x
        f = np.array(Spline(saved, [*map(Rational, t.tolist())]).exact.fitted, float) + saved["offset"]
    else:
        f = saved["offset"] + saved["constant"]
        for term, column in zip(saved["terms"], x.T, strict=True):
            if term["kind"] == "curve":
                f = f + meaning(term["curve"] | {"lam": term["lam"], "objective": saved["objective"]}, column)
            elif term["kind"] == "linear":
                f = f + term["slope"] * (column - term["centre"])
            else:
                f = f + np.array([term["effects"][term["levels"].index(level)] for level in column])
    back = {"poisson": np.exp, "binomial": expit}.get((saved["loss"] or {}).get("name"), np.positive)
    return 10**f if saved.get("axes", {}).get("log_y") else back(f)


@settings(max_examples=600)
@given(mutants())
def test_whatever_the_proof_accepts_loads_verifies_and_predicts_what_was_proved(tmp_path_factory, mutant):
    (content, x, y), folder = mutant, tmp_path_factory.getbasetemp()
    paths = write_case(folder, honest("model" if x.ndim > 1 else "monotone")[0], x, y)
    (folder / "curve.json").write_text(json.dumps(content))
    if exactly(paths, x, y)[0]:
        result = load(paths[0])
        assert verify(result, x, y).failures == []
        assert result(x) == pytest.approx(meaning(content, x), rel=1e-9)
    else:
        with contextlib.suppress(InputError):  # and no other error
            verify(load(paths[0]), x, y)
