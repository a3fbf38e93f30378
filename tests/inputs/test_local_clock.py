"""A cycle of days follows the local clock."""

import datetime
import io
import json
import pickle
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvxspline import InputError, bootstrap, fit, fit_additive, fit_many, fit_quantiles, interpolate, load, plot, verify
from cvxspline.sklearn import AdditiveSplineRegressor, MonotoneSplineRegressor

ZONE, DAY = "America/New_York", datetime.timedelta(days=1)
WHEN = pd.date_range("2024-03-07 05:00", periods=150, freq="h", tz=ZONE)  # Summer time starts on the 10th.
Y = np.cos((WHEN.hour.to_numpy() - 18) / 24 * 2 * np.pi)
FORMS = {
    "index": lambda: WHEN,
    "series": lambda: pd.Series(WHEN),
    "dateutil": lambda: WHEN.tz_convert(f"dateutil/{ZONE}"),
    "polars": lambda: pl.from_arrow(pa.array(WHEN)),
    "pandas on arrow": lambda: pd.Series(WHEN).astype(f"timestamp[us, tz={ZONE}][pyarrow]"),
    "arrow": lambda: pa.array(WHEN),
    "objects": lambda: [moment.to_pydatetime().astimezone(ZoneInfo(ZONE)) for moment in WHEN],
    "offsets": lambda: [datetime.datetime.fromisoformat(moment.isoformat()) for moment in WHEN],
}


def frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("form", FORMS)
def test_dates_with_a_zone_give_the_curve_of_their_local_times(form):
    x = FORMS[form]()
    spline, local = fit(x, Y, lam=1e-6, period=DAY), fit(WHEN.tz_localize(None), Y, lam=1e-6, period=DAY)
    assert_array_equal(spline.ppoly.c, local.ppoly.c)
    assert spline.as_time(spline.domain[0]) == np.datetime64("2024-03-07T00:00")
    assert_allclose(spline(x), Y, atol=1e-3)
    assert verify(spline, x, Y, exact=True).passed
    assert_allclose(fit_many(x, Y, lam=1e-6, period=DAY, groups=[0] * len(Y))[0](x), spline(x))


def test_every_spelling_of_a_local_time_finds_the_peak(tmp_path):
    fit(WHEN, Y, lam=1e-6, period=DAY).save(tmp_path / "c.json")
    spline = pickle.loads(pickle.dumps(load(tmp_path / "c.json")))
    in_utc = pd.to_datetime(["2025-01-15 23:00", "2025-07-15 22:00"], utc=True)
    for at in (in_utc, np.datetime64("2030-08-01T18:00"), datetime.time(18), np.timedelta64(18, "h")):
        assert_allclose(spline(at), 1, atol=1e-3)
    assert spline.integrate(datetime.time(12), datetime.time(18)) == pytest.approx(1 / (2 * np.pi), rel=1e-3)
    assert f"local time ({ZONE})" in spline.summary()
    assert bootstrap(spline, WHEN, Y, resamples=20, at=[datetime.time(18)]).fit == pytest.approx([1], abs=1e-3)
    points = plot.fit(spline, WHEN, Y).axes[0].lines[0].get_xydata()
    assert points[points[:, 1].argmax(), 0] % 1 == pytest.approx(0.75)


def test_every_kind_of_fit_follows_the_clock(tmp_path):
    X, term = pd.DataFrame({"when": WHEN}), {"when": {"period": DAY}}
    model, centiles = (
        fit_additive(X, Y, lam=1e-6, terms=term),
        fit_quantiles(WHEN, Y, lam=1e-6, quantiles=[0.5], period=DAY),
    )
    for result, rows in ((model, X), (centiles, WHEN)):
        result.save(tmp_path / "r.json")
        assert_allclose(load(tmp_path / "r.json")(rows).ravel(), Y, atol=1e-3)
        assert verify(load(tmp_path / "r.json"), rows, Y, exact=True).passed
    for estimator in (MonotoneSplineRegressor(1e-6, period=DAY), AdditiveSplineRegressor(lam=1e-6, terms=term)):
        assert_allclose(estimator.fit(X, Y).predict(X), Y, atol=1e-3)
    assert_allclose(interpolate(WHEN, Y, period=DAY)(WHEN), Y, atol=1e-9)


def test_the_tides_and_a_trend_keep_to_elapsed_time():
    hours = np.arange(len(WHEN))
    tide = np.sin(hours / 12.42 * 2 * np.pi)
    assert_allclose(fit(WHEN, tide, lam=1e-8, period=datetime.timedelta(hours=12.42))(WHEN), tide, atol=1e-3)
    assert_allclose(fit(WHEN, hours, lam=1)(WHEN), hours, atol=1e-6)


def test_a_file_without_a_zone_still_counts_in_utc():
    saved = fit(WHEN.tz_convert("UTC"), Y, lam=1e-6, period=DAY)
    assert saved.axes.time_zone == ""
    assert_array_equal(saved(WHEN), saved(WHEN.tz_convert(None)))


def test_a_clock_of_offsets_refuses_a_date_that_it_cannot_place():
    winter = fit(FORMS["offsets"]()[:48], Y[:48], lam=1e-6, period=DAY)
    assert winter(datetime.datetime.fromisoformat("2024-02-01T23:00Z")) == pytest.approx(1, abs=1e-3)
    with pytest.raises(InputError, match="give the local time, without an offset"):
        winter(datetime.datetime.fromisoformat("2024-07-01T18:00-04:00"))


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_the_commands_follow_the_clock_and_eval_takes_a_time_of_day(run, name):
    table = pd.DataFrame({"when": WHEN, "y": Y})
    table.to_csv(name, index=False) if name == "t.csv" else table.to_parquet(name)
    assert run("fit", name, "--period", "24h", "--lam", 1e-6, "--save", "c.json")[0] == 0
    values = frame(run("eval", "c.json", "18:00", "6:00 AM", "2024-07-01T18:00-04:00", "2024-01-01T18:00")[1]).y
    assert_allclose(values, [1, -1, 1, 1], atol=1e-3)
    assert_allclose(frame(run("eval", "c.json", "--file", name)[1]).y, Y, atol=1e-3)
    Path("times.csv").write_text("when\n6:00\n18:00\n")
    assert_allclose(frame(run("eval", "c.json", "--file", "times.csv")[1]).y, [-1, 1], atol=1e-3)
    assert run("verify", "c.json", name, "--exact")[0] == 0
    assert verify(load("c.json"), WHEN.tz_localize(None), Y).passed

    flags = "--y", "y", "--term", "when", "period=24h", "lam=1e-6", "--save", "m.json"
    assert run("additive", name, *flags)[0] == run("verify", "m.json", name, "--exact")[0] == 0
    assert_allclose(json.loads(run("eval", "m.json", "--file", name, "--json")[1])["y"], Y, atol=1e-3)


@pytest.mark.parametrize("frame", [pd.DataFrame, pa.table, lambda columns: pl.from_arrow(pa.table(columns))])
def test_a_table_of_one_column_keeps_its_zone(frame):
    x = frame({"t": WHEN})
    spline = fit(x, Y, lam=1e-6, period=DAY)
    assert spline(datetime.time(18)) == pytest.approx(1, abs=0.01)
    assert_allclose(np.ravel(spline(x)), Y, atol=0.01)


def test_a_time_of_day_serves_a_model_and_its_band_but_may_have_no_zone():
    model = fit_additive({"t": WHEN}, Y, lam=1e-6, terms={"t": {"period": DAY}})
    evening, moment = datetime.time(18), pd.Timestamp("2024-03-20 18:00", tz=ZONE)
    assert_allclose(model({"t": [evening]}), model({"t": [moment]}))
    assert_allclose(model.band("t")(evening), model.band("t")(moment))
    with pytest.raises(InputError, match="time of day with a zone"):
        model.terms["t"](evening.replace(tzinfo=datetime.UTC))


def test_a_zone_that_the_rows_do_not_name_is_reported_as_assumed():
    winter = WHEN[:48]
    spline = fit(winter, Y[:48], lam=1e-6, period=DAY)
    assert not verify(spline, winter, Y[:48]).notes
    assert ZONE in verify(spline, winter.tz_convert("America/Lima"), Y[:48]).notes[0]


def test_nanoseconds_are_kept_or_refused_in_every_container(run):
    k = np.arange(200)
    assert len(fit(pl.Series(50 * k).cast(pl.Time), k**2, lam=1e-40).certificate.multipliers.knots) == 200
    late = pd.to_timedelta(2 * 10**9 + 50 * k, unit="ns")
    spline = fit(late.astype("duration[ns][pyarrow]"), k, dof=2)
    assert spline.as_time(spline.inverse(6)) == np.timedelta64(2 * 10**9 + 300, "ns")
    bursts = pd.Timestamp("2024-01-01") + pd.to_timedelta(k // 20 * 10**6 + k % 20 * 5, unit="ns")
    with pytest.raises(InputError, match="too close"):
        fit(bursts, k)
    pd.DataFrame({"x": bursts, "y": k}).to_csv("bursts.csv", index=False)
    assert "too close" in run("fit", "bursts.csv")[2]
