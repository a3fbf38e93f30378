import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvxspline import FitWarning, InputError, bootstrap, fit, load, verify

from ..expect import doubt

DOSE = np.array([0, 0, 1, 3, 10, 30, 100, 300])
RESPONSE = np.array([0.11, 0.09, 0.15, 0.4, 2.0, 7.0, 9.5, 10.4])


def test_log_y_is_the_fit_of_the_logarithms_in_the_units_of_y():
    with doubt("log axis"):
        spline = fit(DOSE, RESPONSE, lam=10, log_y=True, lower=0, upper=10, through=[(10, 2.5)])
        plain = fit(DOSE, np.log10(RESPONSE), lam=10, upper=1, through=[(10, np.log10(2.5))])
    assert_allclose(spline(DOSE), 10 ** plain(DOSE), rtol=1e-9)
    assert_allclose(spline(DOSE, 1), np.log(10) * spline(DOSE) * plain(DOSE, 1), atol=1e-8)
    assert spline.inverse(2.5) == pytest.approx(10)
    assert spline(1e9) <= 10
    assert "upper 10, through (10, 2.5)" in str(spline)
    low, high = bootstrap(spline, DOSE, RESPONSE, resamples=20, at=[3, 20]).pointwise
    assert np.all((low > 0) & (low <= spline([3, 20])) & (spline([3, 20]) <= high))


def test_zero_stands_where_it_is_told_in_rows_pins_and_calls():
    spline = fit(DOSE, RESPONSE, lam=0.01, log_x=True, zero_at=0.1, through=[(0, 0.1)])
    moved = fit(np.maximum(DOSE, 0.1), RESPONSE, lam=0.01, log_x=True, through=[(0.1, 0.1)])
    assert (spline.objective, spline(0)) == (moved.objective, 0.1)


@pytest.mark.parametrize("options", [{}, {"log_y": True}, {"log_x": True, "zero_at": 0.1}], ids=str)
def test_a_curve_is_saved_with_its_scales_in_the_newest_format(options, tmp_path):
    with doubt("log axis", when="log_y" in options):
        spline = fit(DOSE, RESPONSE, lam=0.01, **options)
    spline.save(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text())["version"] == 4
    assert np.array_equal(load(tmp_path / "c.json")(DOSE), spline(DOSE))
    assert verify(load(tmp_path / "c.json"), DOSE, RESPONSE, exact=True).passed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"log_x": True}, "zero_at"),
        ({"zero_at": 0.1}, "needs log_x"),
        ({"log_x": True, "zero_at": 2}, "to the right of x = 1"),
        ({"log_y": True, "upper": 0}, "stays above 0"),
        ({"log_y": True, "through": [(0, 0)]}, "stays above 0"),
    ],
)
def test_what_a_log_scale_cannot_hold_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(DOSE, RESPONSE, **options)


def test_an_inverse_outside_the_domain_warns():
    line = fit([0, 1, 2], [0, 1, 2], lam=1)
    with pytest.warns(FitWarning, match="outside its domain 0 to 2"):
        assert line.inverse(-3) == pytest.approx(-3)


def test_an_inverse_at_the_ends_of_the_data_is_silent():
    spline = fit(DOSE, RESPONSE, lam=1)
    assert_allclose(spline.inverse(spline([0, 300])), [0, 300], atol=1e-6)


def test_the_flags_reach_fit_eval_and_verify(run):
    Path("t.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(DOSE, RESPONSE, strict=True)))
    assert "--zero-at" in run("fit", "t.csv", "--log-x")[2]
    assert run("fit", "t.csv", "--log-x", "--zero-at", 0.1, "--log-y", "--save", "c.json", "--plot", "c.png")[0] == 0
    assert run("verify", "c.json", "t.csv", "--exact")[0] == 0
    assert float(run("eval", "c.json", 0)[1].split(",")[-1]) == pytest.approx(0.1, rel=0.2)
    fit([0, 1, 2], [0, 1, 2], lam=1).save("line.json")
    status, _, err = run("eval", "line.json", 5, "--inverse")
    assert (status, err[:16]) == (0, "cvxspline: note:")
