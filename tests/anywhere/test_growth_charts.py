"""What a growth chart needs of centiles: its axis, honest outer curves, and the place of a new measurement."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cvxspline import FitWarning, InputError, fit, fit_quantiles, load

from .cases import assert_whole

LEVELS = [0.1, 0.5, 0.9]


def infants(size=600, seed=0):
    """Growth is steep in the first tenth of the ages."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(0, 1, size) ** 2 * 18
    return age, 35 + 14 * age / (age + 0.5) + 0.4 * age + rng.normal(size=size)


def parallel_lines():
    """The quartiles of these rows are the lines x - 1, x and x + 2."""
    x = np.repeat(np.arange(4.0), 7)
    return fit_quantiles(x, x + np.tile([-3, -1, -0.5, 0, 1, 2, 5], 4), lam=1, quantiles=[0.25, 0.5, 0.75])


def test_early_growth_gets_a_root_of_age_and_says_so(tmp_path):
    age, size = infants()
    chart = fit_quantiles(age, size, quantiles=LEVELS)
    assert chart.x_power in (1 / 2, 1 / 3)
    assert "power of x   1/" in chart.summary()
    plain = fit_quantiles(age, size, quantiles=LEVELS, x_power=1)
    assert chart.selections[1].dof < plain.selections[1].dof / 1.5
    again = fit_quantiles(age, size, lam=chart.lam, quantiles=LEVELS, x_power=chart.x_power)
    assert again.objective == pytest.approx(chart.objective, rel=2e-6)
    assert_whole(chart, tmp_path, age, size)


@pytest.mark.parametrize(
    "given",
    [{"lam": 1.0}, {"lam": {0.5: 1.0}}, {"dof": 5}, {"curvature": "concave"}, {"slope": (0, 99)}, {"domain": (-1, 18)}],
)
@pytest.mark.filterwarnings("ignore:no lam gives")
def test_x_stays_as_it_is_if_anything_given_refers_to_it(given):
    assert fit_quantiles(*infants(), quantiles=LEVELS, **given).x_power == 1


@pytest.mark.parametrize("seed", range(5))
def test_even_growth_keeps_its_axis(seed):
    x, noise = np.random.default_rng(seed).random((2, 300))
    assert fit_quantiles(x, np.tanh(6 * x - 3) + noise, quantiles=LEVELS).x_power == 1


def test_a_single_fit_keeps_x_and_names_the_power():
    age, size = infants(3000)
    with pytest.warns(FitWarning, match=r"consider x_power=1/[23]"):
        assert fit(age + 0.02, size).axes.x_power == 1
    fit(age + 0.02, size, x_power=1 / 3)  # The advice works, or this would warn.
    fit(age + 0.02, size, x_power=1)


def test_the_outer_centiles_of_400_rows_hold_their_share():
    at, shares = np.linspace(0, 1, 101), []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        x = rng.random(400)
        chart = fit_quantiles(x, np.tanh(8 * x - 4) + 0.1 * rng.normal(size=400), quantiles=[0.025, 0.975])
        shares.append(np.diff(stats.norm.cdf(chart(at), np.tanh(8 * at - 4)[:, None], 0.1)).mean())
    assert np.mean(shares) == pytest.approx(0.95, abs=0.02)


def test_too_few_rows_are_named_with_a_number_that_is_enough():
    with pytest.warns(FitWarning, match=r"60 rows are too few for the centiles at 2\.5 %, so .* at least 190 rows"):
        fit_quantiles(*infants(60), quantiles=[0.025, 0.5, 0.9])
    fit_quantiles(*infants(190), quantiles=[0.025, 0.5, 0.9])


@pytest.mark.parametrize("seed", range(3))
def test_tied_scores_do_not_make_lam_collapse(seed):
    rng = np.random.default_rng(seed)
    x = rng.random(50)
    chart = fit_quantiles(x, np.round(2 * x + 0.8 * rng.normal(size=50)), quantiles=[0.1, 0.3, 0.5, 0.7, 0.9])
    assert chart.certificate.certified
    assert max(selection.dof for selection in chart.selections) < 10


def test_of_many_levels_only_some_choose_their_lam():
    levels = np.linspace(0.2, 0.8, 21)
    chart = fit_quantiles(*infants(60), quantiles=levels)
    chosen = [lam for lam, selection in zip(chart.lam, chart.selections, strict=True) if selection]
    assert len(chosen) == 9
    assert (min(chart.lam), max(chart.lam)) == pytest.approx((min(chosen), max(chosen)))


def test_a_measurement_is_placed_between_and_beyond_the_curves():
    chart, q = parallel_lines(), stats.norm.ppf(0.75)
    above = np.array([-3, -1, -0.5, 0, 1, 2, 6, np.nan])
    assert_allclose(chart.z_score(1.5, 1.5 + above), q * np.array([-3, -1, -0.5, 0, 0.5, 1, 3, np.nan]), atol=1e-4)
    assert_allclose(chart.centile([0, 1, 2], [-1, 1, 4]), [25, 50, 75], atol=1e-3)
    assert np.ndim(chart.centile(1, 1)) == 0


@pytest.mark.parametrize("level", [35, 35.1, 35.3])
def test_a_measurement_on_a_shared_pin_gets_the_middle_score(level):
    chart = fit_quantiles(*infants(100), lam=1, quantiles=LEVELS, through=[(0, level)])
    assert chart.centile(0, [34, level, 36]) == pytest.approx([0, 50, 100])


def test_a_measurement_on_a_floor_that_all_curves_share_gets_the_middle_score():
    x, noise = np.random.default_rng(0).random((2, 100))
    chart = fit_quantiles(x, np.maximum(2 * x - 1.5 + noise / 2, 0), quantiles=LEVELS, lower=0)
    assert chart.z_score([0.05, 0.1, 0.2], 0) == pytest.approx([0, 0, 0])


def test_on_a_log_scale_the_score_is_linear_in_the_logarithm():
    x = np.repeat(np.arange(4.0), 3)
    chart = fit_quantiles(x, 10 ** (x + np.tile([-1, 0, 1], 4)), lam=1, quantiles=[0.25, 0.75], log_y=True)
    assert chart.z_score(2, 100) == pytest.approx(0, abs=1e-4)
    with pytest.raises(InputError, match="must be positive"):
        chart.z_score(2, 0)
    with pytest.warns(FitWarning, match="must be positive"):
        assert_allclose(chart.centile(2, [0, 100], errors="coerce"), [np.nan, 50], atol=1e-2)


def test_a_score_needs_two_curves_and_a_measurement_for_each_x():
    with pytest.raises(InputError, match="at least two curves"):
        fit_quantiles([0, 1, 2], [0, 1, 2], lam=1, quantiles=[0.5]).centile(1, 1)
    with pytest.raises(InputError, match="shape"):
        parallel_lines().centile([1, 2], [1, 2, 3])


def test_the_commands_keep_the_chosen_power_and_place_measurements(run):
    age, size = infants()
    np.savetxt("t.csv", np.c_[age, size], delimiter=",", header="age,size", comments="")
    status, out, _ = run("quantiles", "t.csv", "--quantiles", "10%,50%,90%", "--through", "0,35", "--save", "c.json")
    chart = load("c.json")
    assert (status, "size against age^(1/" in out) == (0, True)
    assert_allclose(chart([0, 4]), fit_quantiles(age, size, quantiles=LEVELS, through=[(0, 35)])([0, 4]))
    assert run("verify", "c.json", "t.csv", "--exact")[0] == 0

    header, row = run("eval", "c.json", 4, "--centile", 50)[1].splitlines()
    assert header == "age,size,centile,z-score"
    assert_allclose(np.array(row.split(","), float), [4, 50, chart.centile(4, 50), chart.z_score(4, 50)])
    found = json.loads(run("eval", "c.json", "--file", "t.csv", "--centile", "--rows", "r.csv", "--json")[1])
    assert_allclose(found["z_score"], chart.z_score(age, size))
    assert_allclose(np.loadtxt("r.csv", delimiter=",", skiprows=1)[:, 2], chart.centile(age, size))
    assert "one measurement for each x" in run("eval", "c.json", 4, 5, "--centile", 50)[2]
