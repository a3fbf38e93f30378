"""An edit that changes what a file predicts either fails, or the report says that the field was taken on trust."""

import json

import numpy as np
import pandas as pd
import pytest

from cvxspline import InputError, fit, fit_additive, load, verify

from .forging import saved_form, verdicts

X = np.geomspace(1, 1000, 20)
Y = np.exp(-3 * (np.log10(X) - 1.5) ** 2)


def assumed(report):
    assert report.passed
    return " ".join(note for note in report.notes if note.startswith("assumed"))


def test_zero_cannot_be_moved_in_among_the_rows(tmp_path):
    peak = fit(X, Y, lam=1e-3, increasing="peak", log_x=True, zero_at=1.0)
    assert "x = 0 stands at 1" in assumed(verify(peak, X, Y, exact=True))
    saved = saved_form(peak, tmp_path)
    saved["axes"]["zero_at"] = 30.0
    assert verdicts(tmp_path, saved, X, Y) == (False, False)
    with pytest.raises(InputError, match="lower it"):
        fit_additive({"x": X}, Y, terms={"x": {"log_x": True, "zero_at": 30}})
    with_control = np.append(0, X[1:])
    assert not assumed(verify(fit(with_control, Y, lam=1, increasing=None, log_x=True, zero_at=1), with_control, Y))


def test_plain_numbers_do_not_confirm_a_unit_or_a_zone():
    when = pd.date_range("2024-01-01", periods=20, freq="h", tz="Asia/Tokyo")
    cycle = fit(when, Y, lam=1e-3, period=1)
    assert not assumed(verify(cycle, when, Y))
    assert "follows the local clock (Asia/Tokyo)" in assumed(verify(cycle, when.tz_localize(None), Y))
    assert "counts days since 1970" in assumed(verify(cycle, cycle.axes.as_numbers(when), Y))


def test_the_order_of_an_arrays_columns_is_confirmed_only_by_a_frame_in_that_order(tmp_path):
    table = {"a": np.log(X), "b": np.cos(X)}
    model = fit_additive(table, Y, lam=1, terms="free")
    assert not assumed(verify(model, table, Y))
    saved = saved_form(model, tmp_path)
    saved["layout"]["positions"] = [1, 0]
    (tmp_path / "m.json").write_text(json.dumps(saved))
    assert "'a' in column 1, 'b' in column 0" in assumed(verify(load(tmp_path / "m.json"), table, Y, exact=True))


def test_the_report_states_a_bound_that_binds_only_beyond_the_rows():
    x = np.arange(10.0)
    y = x + 0.3 * np.sin(x)
    assert "upper 11" in str(verify(fit(x, y, lam=1, upper=11), x, y))
    assert "upper" not in str(verify(fit(x, y, lam=1), x, y))
    assert "convex" in verify(fit_additive({"x": x}, x**2, terms="increasing convex"), {"x": x}, x**2).problem
