"""The library's advice, followed to the letter, gives a right answer. tests/cli/test_advice.py does so for flags."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxspline
from cvxspline import FitWarning, InputError, SolveError, fit, fit_additive, fit_cdf, fit_quantiles
from cvxspline.sklearn import AdditiveSplineRegressor, MonotoneSplineRegressor
from cvxspline.solvers.newton import outer

from .oracles import stairs

DOSE = np.repeat(2.0 ** np.arange(-5, 7), 3)
UPTAKE = 200 * DOSE / (4 + DOSE)
NOISE = np.random.default_rng(0).normal(size=len(DOSE))


def told(call, *arguments, **options):
    """Return the text of all that the call warns of or raises."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call(*arguments, **options)
        except cvxspline.CvxsplineError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


def number_after(words, text):
    return float(re.search(re.escape(words) + r"([\d.e+-]*\d)", text)[1])


@pytest.mark.parametrize("options", [{}, {"through": [(0, 0)]}, {"domain": (0, 100)}, {"lower": 0}])
def test_the_log_axis_is_advised_with_all_that_it_needs(options):
    x, y = np.append(DOSE, 1000), np.append(40 * np.log(64 * DOSE) + 4 * NOISE, 443)
    options = options | ({"domain": (0, 1000)} if "domain" in options else {})
    advice = told(fit, x, y, **options)
    more = {"zero_at": number_after("zero_at=", advice)} if "zero_at" in advice else {}
    assert "log_x=True" in advice
    assert_allclose(fit(x, y, log_x=True, **options, **more)(DOSE), 40 * np.log(64 * DOSE), atol=10)


@pytest.mark.parametrize("shape", [{"curvature": "concave"}, {"slope": (0, 60)}, {"slopes_at": [(64, 0)]}])
def test_no_log_scale_is_advised_where_it_would_change_the_shape(shape):
    assert "log_" not in told(fit, DOSE, UPTAKE * (1 + NOISE / 10), **shape)


def test_log_y_is_advised_only_where_it_can_be_given():
    x = np.repeat(np.arange(1.0, 11), 4)
    y = np.exp(x / 2 + np.random.default_rng(0).normal(0, 0.1, 40))
    assert "log_y" in told(fit, x, y)
    assert_allclose(fit(x, y, log_y=True)(x), np.exp(x / 2), rtol=0.1)
    for advice in (told(fit, x, y, through=[(0, 0)]), told(MonotoneSplineRegressor().fit, x[:, None], y)):
        assert ("scatter" in advice, "log_y" in advice) == (True, False)


def test_half_an_event_keeps_the_total_of_the_claims():
    rng = np.random.default_rng(0)
    X = {"age": rng.uniform(18, 80, 5000), "region": rng.choice(list("abcde"), 5000, p=[0.3, 0.3, 0.2, 0.19, 0.01])}
    years, options = rng.uniform(0.2, 1, 5000), {"terms": ["free", "factor"], "loss": "poisson"}
    claims = rng.poisson(0.09 * years) * (X["region"] != "e")
    added = number_after("add ", told(fit_additive, X, claims / years, years, **options))
    model = fit_additive(X, claims / years + added, years, **options)
    assert model(X) @ years == pytest.approx(claims.sum() + 0.5, abs=0.01)


def test_half_an_event_keeps_the_share_of_the_outcomes():
    X, options = {"site": list("aabbcc" * 20)}, {"terms": "factor", "loss": "binomial"}
    y = np.tile([0, 1, 1, 0, 0, 0], 20)
    assert "(120 p + 0.5) / 121" in told(fit_additive, X, y, **options)
    assert_allclose(fit_additive(X, (120 * y + 0.5) / 121, **options)({"site": list("abc")}), [0.5, 0.5, 0], atol=0.005)


def test_the_advised_bound_lies_below_rare_events():
    x, people, cases = np.arange(6), np.full(6, 1e6), np.array([0, 0, 0, 0, 0, 12])
    lower = number_after("lower=", told(fit, x, cases / people, people, loss="poisson"))
    assert fit(x, cases / people, people, loss="poisson", lower=lower)(x) @ people == pytest.approx(12, abs=0.5)


def test_the_advised_tolerance_is_met():
    x, y = stairs(30)
    advice = told(fit, x, y, lam=1e-5, method="grid", cells=8)
    assert "raise cells" in advice
    assert fit(x, y, lam=1e-5, method="grid", cells=8, tol=number_after("tol=", advice)).certificate.certified


def test_no_method_is_advised_that_has_failed_or_would_be_refused(monkeypatch):
    x, y = stairs(60_000)
    monkeypatch.setattr(outer, "solve", lambda *_: iter(()))
    for method in ("auto", "newton"):
        with pytest.raises(SolveError) as error:
            fit(x, y, lam=1, method=method)
        assert not re.search("'conic'|'auto'", str(error.value))


def test_the_method_that_is_advised_takes_the_other_options():
    x, y = stairs(20)
    assert "use method='newton'" in told(fit, x, y, lam=1, curvature="convex", max_nodes=10)
    assert fit(x, y, lam=1, curvature="convex", max_nodes=10, method="newton").certificate.certified
    assert "'newton' with no solver" in told(fit, *stairs(60_000), lam=1, solver="CLARABEL")


def test_an_estimator_is_advised_no_option_that_it_lacks():
    grade = pd.Categorical(["a", "b", None, "b", "c", "c"], ordered=True)
    advice = told(AdditiveSplineRegressor(monotonic_cst=[1]).fit, pd.DataFrame({"grade": grade}), range(6))
    assert ("nan_policy" in advice, "drop or impute" in advice) == (False, True)
    x, y = stairs(60_000)
    assert "max_points" not in told(MonotoneSplineRegressor(1, method="conic").fit, x[:, None], y)


def test_an_open_class_is_to_be_left_blank_and_not_dropped(run):
    Path("h.csv").write_text("from,to,n\n0,1,5\n1,2,3\n2,inf,1\n")
    errors = run("cdf", "h.csv", "--counts", "n", "--right", "to")[2]
    assert ("leave its right edge blank and give --open-last" in errors, "--na" in errors) == (True, False)
    Path("h.csv").write_text("from,n\n0,5\n1,3\n2+,1\n")
    errors = run("cdf", "h.csv", "--x", "from", "--counts", "n", "--open-last")[2]
    assert ("write its edge alone" in errors, "--skip-footer" in errors) == (True, False)
    Path("h.csv").write_text("from,to,n\n0,1,5\n1,2,3\n2,,1\n")
    for columns in (["--right", "to"], []):
        assert run("cdf", "h.csv", "--counts", "n", *columns, "--open-last", "--save", "d.json")[0] == 0
        assert cvxspline.load("d.json").mean() == fit_cdf(edges=[0, 1, 2, np.inf], counts=[5, 3, 1]).mean()
        assert run("verify", "d.json", "h.csv", "--exact")[0] == 0


@pytest.mark.parametrize("seed", range(6))
def test_dof_is_met_or_a_warning_says_so(seed):
    x, y = stairs(40, seed)
    for dof in np.arange(3, 9, 0.7):
        with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
            found = fit(x, y, dof=dof).selection.dof
        assert (abs(found - dof) > 0.03) <= any("no lam gives dof" in str(each.message) for each in caught)


@pytest.mark.parametrize("use", [cvxspline.bootstrap, cvxspline.plot.optimality, cvxspline.plot.overview])
def test_a_result_of_another_kind_is_a_clear_error(use):
    x, y = stairs(20)
    for result in (fit_additive({"x": x}, y, terms="free"), fit_quantiles(x, y, lam=1, quantiles=[0.5]), fit_cdf(y)):
        with pytest.raises(InputError, match=type(result).__name__):
            use(result, x, y)


@pytest.mark.parametrize("picture", ["fit", "selection", "tree", "progress", "explore", "convergence"])
def test_a_picture_of_another_kind_names_the_right_one(picture):
    with pytest.raises(InputError, match=r"use plot\.distribution"):
        getattr(cvxspline.plot, picture)(fit_cdf(stairs(20)[1]))


def test_a_flag_of_another_command_is_named_as_such(run):
    status, _, errors = run("quantiles", "t.csv", "--delta", "1")
    assert (status, "quantiles does not take --delta; it is a flag of fit" in errors) == (2, True)


@pytest.mark.parametrize(
    ("flags", "name"), [(["--peak"], "extremum"), (["--curvature", "convex-concave"], "inflection")]
)
def test_the_table_of_groups_shows_what_the_search_found(run, flags, name):
    x = np.tile(np.arange(11.0), 2)
    centre = np.repeat([4.0, 6.0], 11)
    y = -((x - centre) ** 2) if name == "extremum" else np.tanh(x - centre)
    pd.DataFrame({"x": x, "y": y, "g": centre}).to_csv("t.csv", index=False)
    header, *lines = run("fit", "t.csv", "--group", "g", "--lam", 1e-3, *flags)[1].splitlines()
    assert header.endswith(name)
    assert_allclose([float(line.split()[-1]) for line in lines], [4, 6], atol=0.1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("name", "room"), [("o.xlsx", 1000), ("o.xlsx", 12_000), ("o.parquet", 1000)])
def test_a_full_disk_is_one_line_of_error(tmp_path, name, room):
    import resource

    table = Path(cvxspline.datasets.__file__).with_name("calcium.csv")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "cvxspline", "fit", table, "-o", tmp_path / name],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (done.returncode, len(done.stderr.splitlines()), list(tmp_path.iterdir())) == (2, 1, [])
