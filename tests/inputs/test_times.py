"""Dates, durations, missing values and frames, as Python programs hold them."""

from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvxspline import InputError, bootstrap, cross_check, fit, fit_additive, fit_many, load, verify
from cvxspline.inputs.arrays import as_floats
from cvxspline.inputs.axes import Axes, axes_of
from cvxspline.inputs.data import Data

DAYS = np.datetime64("1970-01-11") + np.arange(6).astype("timedelta64[D]")
Y = np.array([0, 2, 1, 3, 5, 4.0])
PLAIN = fit(10 + np.arange(6), Y, lam=1)


@pytest.mark.parametrize(
    "x",
    [
        DAYS,
        list(DAYS),
        DAYS.tolist(),
        list(pd.to_datetime(DAYS)),
        pd.Series(DAYS.tolist()),
        pd.to_datetime(DAYS, utc=True).tz_convert(timezone(timedelta(hours=5))),
        pl.Series(DAYS),
        pl.Series(DAYS).cast(pl.Datetime("ns", "UTC")),
    ],
    ids=range(8),
)
def test_dates_of_every_type_count_days(x):
    spline = fit(x, Y, lam=1)
    assert (spline.objective, spline.axes.dates, spline.axes.x_name) == (PLAIN.objective, True, "x")
    assert_array_equal(spline(x), PLAIN(10 + np.arange(6)))


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, pd.Series, pl.Series, lambda x: list(pd.Series(x))])
def test_durations_of_every_type_count_days(form, tmp_path):
    x = form((DAYS - np.datetime64(0, "D")).astype("timedelta64[ms]"))
    fit(x, Y, lam=1).save(tmp_path / "c.json")
    spline = load(tmp_path / "c.json")
    assert (spline.objective, spline(timedelta(hours=300))) == (PLAIN.objective, PLAIN(12.5))
    assert verify(spline, x, Y).passed


@pytest.mark.parametrize(
    ("values", "days"),
    [
        (date(1970, 1, 3), 2),
        (datetime(1970, 1, 3, 8, tzinfo=timezone(timedelta(hours=2))), 2.25),
        (pd.Timestamp("1970-01-03 12:00"), 2.5),
        (time(6), 0.25),
        ([date(1970, 1, 3), 7.5, None, pd.NaT], [2, 7.5, np.nan, np.nan]),
        ([pd.Timedelta("36h"), pd.NaT], [1.5, np.nan]),
        ([1, pd.NA], [1, np.nan]),
    ],
)
def test_single_and_missing_values(values, days):
    assert_array_equal(as_floats("x", values), days)


def test_a_duration_is_counted_in_the_unit_of_the_axis():
    hours = Axes(time_unit="hours")
    assert hours.to_axis(timedelta(minutes=90)) == 1.5
    assert Data.of([timedelta(0), timedelta(days=1)], [0, 1], axes=hours).x.tolist() == [0, 24]
    assert (hours.as_time(1.5), hours.time_text(25.5)) == (np.timedelta64(90, "m"), "25:30:00")


@pytest.mark.parametrize(
    ("axes", "x"), [(Axes(), timedelta(1)), (Axes(dates=True), timedelta(1)), (Axes(time_unit="days"), DAYS)]
)
def test_the_wrong_kind_of_time_is_refused(axes, x):
    with pytest.raises(InputError, match="but the curve's x holds"):
        axes.to_axis(x)


def test_numbers_turn_back_into_dates():
    axes, moments = Axes(dates=True), np.array(["2024-01-31T08:30:01.250125", "1900-03-01", "NaT"], "datetime64[us]")
    assert_array_equal(axes.as_time(axes.to_axis(moments)), moments)
    with pytest.raises(InputError, match="beyond the range"):
        axes.as_time(np.inf)


def test_nan_is_refused_with_a_remedy_or_omitted():
    x, y, w = [0, 1, np.nan, 3, 4], [0, None, 2, 3, 4], [1, 1, 1, 2, np.nan]
    with pytest.raises(InputError, match=r"x\[2\] is NaN.*nan_policy='omit'"):
        fit(x, y)
    axes = axes_of(x, y, w, nan_policy="omit")
    assert Data.of(x, y, w, axes).x.tolist() == [0, 3]
    with pytest.raises(InputError, match="infinite"):
        Data.of([0, 1], [0, np.inf], axes=axes)


def test_fit_many_keeps_the_names_of_a_polars_frame():
    frame = pl.DataFrame({"day": DAYS, "a": Y, "b": 2 * Y, "who": ["p", "q"] * 3})
    curves = fit_many(frame["day"], frame.select("a", "b"), lam=1, progress=False)
    assert (list(curves), curves["a"].objective, curves["b"].axes.y_name) == (["a", "b"], PLAIN.objective, "b")
    groups = fit_many(frame["day"], frame["a"], lam=1, groups=frame["who"], progress=False)
    assert (list(groups), groups["q"].axes.x_name, groups["q"].domain) == (["p", "q"], "day", (11, 15))


@pytest.mark.parametrize("form", [date.fromisoformat, pd.Timestamp, np.datetime64])
def test_dates_serve_as_pins_domain_limits_and_places(form):
    start, middle, end = map(form, ("1970-01-10", "1970-01-13", "1970-01-20"))
    spline = fit(DAYS, Y, lam=1, through=[(start, 0)], domain=(start, end))
    plain = fit(10 + np.arange(6), Y, lam=1, through=[(9, 0)], domain=(9, 19))
    assert (spline(middle), spline.integrate(start, end)) == (plain(12), plain.integrate(9, 19))
    assert abs(spline.as_time(spline.inverse(plain(12))) - np.datetime64("1970-01-13")) < np.timedelta64(1, "ms")
    assert bootstrap(spline, DAYS, Y, at=[middle], resamples=20, progress=False).x.tolist() == [12]


def test_every_check_takes_the_data_of_a_fit_that_omitted_nan():
    x, y = np.append(10 + np.arange(6), [np.nan, 3]), np.append(Y, [1, np.nan])
    spline = fit(x, y, lam=1, nan_policy="omit")
    assert spline.objective == PLAIN.objective
    assert verify(spline, x, y).passed
    assert cross_check(x, y, spline=spline).passed
    assert np.isfinite(bootstrap(spline, x, y, resamples=20, progress=False).pointwise).all()
    curves = fit_many(x, y, lam=1, groups=["a"] * 7 + [None], nan_policy="omit", progress=False)
    assert [curve.objective for curve in curves.values()] == [PLAIN.objective]


TICKS = np.arange(200) * 50


@pytest.mark.parametrize("form", [np.asarray, pd.Series, pl.Series, lambda spans: list(pd.Series(spans))])
def test_durations_keep_their_nanoseconds(form):
    spans = TICKS.astype("timedelta64[ns]")
    spline = fit(form(spans), TICKS)
    assert_allclose(spline(form(spans)), TICKS, atol=1e-6)
    assert spline.as_time(spline.inverse(150)) == np.timedelta64(150, "ns")


def test_dates_too_close_for_floats_are_refused_with_advice_that_works():
    dates = np.datetime64("2024-05-01", "ns") + TICKS.astype("timedelta64[ns]")
    with pytest.raises(InputError, match="time since the first"):
        fit(dates, TICKS)
    with pytest.raises(InputError, match="time since the first"):
        fit_additive({"t": dates}, TICKS, terms="linear")
    assert_allclose(fit(dates - dates[0], TICKS)(dates - dates[0]), TICKS, atol=1e-6)
    near_1970 = TICKS.astype("datetime64[ns]")
    assert_allclose(fit(near_1970, TICKS)(near_1970), TICKS, atol=1e-6)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
@pytest.mark.parametrize(
    ("start", "status"), [(pd.Timedelta(0), 0), (pd.Timestamp(0), 0), (pd.Timestamp("2024-05-01"), 2)]
)
def test_a_table_keeps_its_nanoseconds_or_is_refused(run, name, start, status):
    table = pd.DataFrame({"t": start + pd.to_timedelta(TICKS, "ns"), "y": TICKS})
    table.to_csv(name, index=False) if name == "t.csv" else table.to_parquet(name)
    found, _, errors = run("fit", name, "--rows", "rows.csv")
    assert found == status
    if status:
        assert "time since the first" in errors
    else:
        rows = pd.read_csv("rows.csv")
        assert_allclose(rows.residual, 0, atol=1e-6)
        assert rows.t.nunique() == len(TICKS)
