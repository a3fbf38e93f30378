import json
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator
from scipy.special import ndtr

from cvxspline import FitWarning, InputError, cross_check, fit, fit_cdf, interpolate, load, verify

from ..expect import doubt
from ..shapes.oracle import grid_optimum, wrong_bending
from .slope_oracle import convex_slopes, rising, worst_slope

X = np.array([0, 1, 2, 2.5, 4, 5, 6, 8.0])
DATA = {
    "rising": (np.array([0, 0.02, 0.1, 0.8, 0.9, 0.9, 0.92, 2]), {}),
    "falling": (np.array([5, 4.9, 4.8, 2, 1, 0.9, 0.5, 0.49]), {"lower": 0}),
    "turning": (np.array([0, 1, 1.02, 3, 0.5, 0.5, -1, 2]), {}),
    "convex": (np.array([3, 1, 0.2, 0.1, 0, 0.1, 2, 6]), {"curvature": "convex"}),
    "concave": (np.array([0, 3, 4, 4.2, 4.5, 4.6, 4.7, 4.71]), {"curvature": "concave", "slope": (0, 3.2)}),
    "least slope": (X + np.array([0, 0.02, 0.1, 0.8, 0.9, 0.95, 0.96, 2]), {"slope": (1, None)}),
    "two limits": (np.array([0, 0.02, 0.1, 0.8, 0.9, 0.9, 0.92, 2]), {"slope": (0, 1.5)}),
    "a slope between points": (np.array([0, 0.2, 0.3, 0.8, 0.9, 1, 1.5, 2]), {"slopes_at": [(0.5, 0), (3, 0.2)]}),
    "given slopes": (np.array([0, 0.2, 0.3, 0.8, 0.9, 1, 1.5, 2]), {"slopes_at": [(0, 0), (8, 0)]}),
}


@pytest.mark.parametrize("method", ["auto", "conic"])
@pytest.mark.parametrize("name", DATA)
def test_no_curve_of_the_shape_is_smoother(name, method, tmp_path):
    y, options = DATA[name]
    curve = interpolate(X, y, method=method, **options)
    ways = None if "curvature" in options else np.sign(np.diff(y))
    grid = grid_optimum(X, None, 1, increasing=None, ways=ways, through=list(zip(X, y, strict=True)), **options)
    assert grid * (1 - 2e-3) <= curve.roughness <= grid * (1 + 1e-6)
    assert_allclose(curve(X), y, atol=1e-13)
    curve.save(tmp_path / "c.json")
    assert verify(load(tmp_path / "c.json"), X, y, exact=True).passed


def test_data_that_turn_are_not_overshot_and_pchip_is_rougher():
    y = DATA["turning"][0]
    curve, at = interpolate(X, y), np.linspace(0, 8, 8001)[:-1]
    piece = np.searchsorted(X, at, side="right") - 1
    assert np.all(np.abs(2 * curve(at) - y[piece] - y[piece + 1]) <= np.abs(np.diff(y))[piece] + 1e-12)
    assert curve.roughness < 0.9 * np.mean(PchipInterpolator(X, y)(at, 2) ** 2) * 8
    assert cross_check(X, y, spline=curve).passed


def test_no_direction_is_the_natural_cubic_spline():
    y, at = DATA["turning"][0], np.linspace(0, 8, 99)
    assert_allclose(interpolate(X, y, increasing=None)(at), CubicSpline(X, y, bc_type="natural")(at), atol=1e-11)


@pytest.mark.parametrize("kind", ["steps", "noise", "convex", "corner"])
def test_many_points_need_no_fall_back(kind):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 4000)
    y = {
        "steps": np.cumsum(rng.exponential(size=4000) ** 4 * (rng.random(4000) < 0.8)),
        "noise": rng.normal(size=4000).round(1),
        "convex": np.cumsum(np.cumsum(rng.exponential(size=4000))),
        "corner": np.maximum(0.45 - x, 0),
    }[kind]
    curved = {"curvature": "convex"} if kind in ("convex", "corner") else {}
    curve = interpolate(x, y, method="newton", **curved)
    assert verify(curve, x, y).passed
    assert not curved or wrong_bending(curve.ppoly, "convex") <= 1e-12 * np.abs(curve.ppoly.c[2]).max()


def test_small_points_are_met_beside_huge_ones():
    x = np.arange(11) / 10
    curve = interpolate(x, np.exp(40 * x), curvature="convex")
    assert_allclose(curve(x), np.exp(40 * x), rtol=1e-12)
    assert verify(curve, x, np.exp(40 * x), exact=True).passed


@pytest.mark.parametrize(
    "options",
    [{}, {"domain": (-5, 2000)}, {"lower": 0, "upper": 1}, {"slope": (0, 0.6)}, {"slopes_at": [(0, 0.5)]}],
    ids=str,
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cheap_interval_is_as_right_as_a_costly_one(options, sign):
    # The slope is 0 at x = 10, where the steep side presses it, and f'' = 0 at the end. So f rises as 3 t^2 - t^3.
    signed = {"slope": (-0.6, 0), "slopes_at": [(0, -0.5)], "lower": -1, "upper": 0} if sign < 0 else {}
    options = {key: signed.get(key, value) for key, value in options.items()}
    curve = interpolate([0, 1, 2, 10, 1000], sign * np.array([0, 0.5, 0.9, 0.9999, 1]), **options)
    assert (curve.method, curve(505)) == ("newton", pytest.approx(sign * 0.99993125, abs=1e-10))


@pytest.mark.parametrize("method", ["conic", "bnb", "grid"])
def test_a_method_that_stops_on_the_gap_names_the_interval_that_it_leaves_open(method):
    with pytest.warns(FitWarning, match="from x = 10 to 1000"):
        interpolate([0, 1, 2, 10, 1000], [0, 0.5, 0.9, 0.9999, 1], method=method)
    with warnings.catch_warnings(action="error"):
        interpolate([0, 1, 2, 3], [0, 0.3, 0.9, 1], method=method)


def uneven(seed, falling=False):
    """Return points whose chords, which may be asked to fall, span up to seven decades."""
    rng = np.random.default_rng(seed)
    x, chords = np.cumsum(10 ** rng.uniform(-1, 3, 10)), 10 ** rng.uniform(-7, 0, 9)
    chords = np.sort(chords)[::-1] if falling else chords
    return x, np.append(0, np.cumsum(chords * np.diff(x))), chords


@pytest.mark.parametrize("seed", range(4))
def test_every_slope_of_a_rising_interpolant_is_the_best(seed):
    x, y, chords = uneven(seed)
    assert worst_slope(interpolate(x, y), x, y, rising) < 1e-5
    most = Decimal(1.1 * chords.max())
    held = interpolate(x, y, slope=(0, float(most)), slopes_at=[(x[0] - 1, 0), (x[4], chords[4] / 2)], lower=-chords[0])

    def limited(*slopes):
        return max(rising(*slopes), rising(*(most - slope for slope in slopes)))

    assert worst_slope(held, x, y, limited, skip=(0, 4)) < 1e-5
    assert verify(held, x, y, exact=True).passed


@pytest.mark.parametrize("domain", [None, (-10, 10_000)])
@pytest.mark.parametrize("seed", range(4))
def test_every_slope_of_a_concave_interpolant_is_the_best(seed, domain):
    x, y, _ = uneven(seed, falling=True)
    curve = interpolate(x, y, increasing=None, curvature="concave", domain=domain)
    assert_allclose(curve(x, 1), -convex_slopes(x, -y), rtol=1e-5)


def test_the_long_tail_of_tabulated_incomes_is_as_smooth_as_it_can_be():
    income = np.array([0, 5, 10, 20, 40, 80, 150, 250, 1e3, 1e4, 1e5]) * 1000
    share = np.array([0, 0.035, 0.075, 0.19, 0.41, 0.69, 0.9, 0.976, 0.9985, 0.99998, 1])
    assert worst_slope(interpolate(income, share), income, share, rising) < 1e-5
    spline = fit_cdf(quantiles=income, probabilities=share).spline  # its last two intervals have their slopes pinned
    tail, slopes = income[-3:], spline(income[-3:], 1)
    at = np.geomspace(tail[0], tail[-1], 50)
    assert_allclose(1 - spline(at), 1 - CubicHermiteSpline(tail, share[-3:], slopes)(at), rtol=1e-6, atol=1e-15)
    assert spline(at, 1).min() > 0


def close_points(turning):
    rng = np.random.default_rng(3)
    x, steps = np.sort(np.r_[0, 0.3, 0.3004, 1, rng.random(12)]), rng.exponential(size=16) ** 4
    return x, np.cumsum(steps * (rng.choice([-1, 1], 16) if turning else 1)) / steps.sum()


@pytest.mark.parametrize(
    "options",
    [{}, {"domain": (-0.3, 1.4), "lower": -0.05, "upper": 1.1}, {"slopes_at": [(0.5, 0)]}, {"increasing": "auto"}],
    ids=str,
)
def test_the_grids_fall_to_an_interpolant_through_close_points_and_tiny_rises(options):
    x, y = close_points(turning="increasing" in options)
    report = cross_check(x, y, spline=interpolate(x, y, **options))
    assert report.passed, report
    assert report.order == pytest.approx(2, abs=0.2)


def test_the_grids_fall_to_an_s_whose_tail_is_below_the_solvers_noise():
    x = np.sort(np.random.default_rng(0).random(30))
    y = 1 + 2 * ndtr(12 * (x - 0.7))
    report = cross_check(x, y, spline=interpolate(x, y, curvature="convex-concave"))
    assert (report.passed, report.order) == (True, pytest.approx(2, abs=0.2))


@pytest.mark.parametrize("turning", [False, True])
def test_the_conic_program_resolves_close_points_and_tiny_rises(turning):
    x, y = close_points(turning)
    with doubt("stops on the gap alone"):
        assert interpolate(x, y, method="conic").roughness == pytest.approx(interpolate(x, y).roughness, rel=1e-6)


def test_scales_and_repeated_rows_are_taken():
    curve = interpolate([100, 1, 10, 10], [4, 1, 3, 3], log_x=True, log_y=True)
    assert_allclose(curve([1, 10, 100]), [1, 3, 4])


@pytest.mark.parametrize(
    ("x", "y", "options", "cause"),
    [
        ([0, 1, 1], [0, 1, 2], {}, r"\(1, 1\) and \(1, 2\) contradict"),
        ([0, 1, 2], [0, 2, 1], {"increasing": True}, "no increasing curve"),
        ([0, 1, 2], [0, 2, 3], {"curvature": "convex"}, "not convex"),
        ([0, 1, 2, 3, 4], [2, 1, 0, 0, 0], {"curvature": "convex"}, "corner"),
        ([0, 1, 2], [0, 2, 1], {"slope": (-5, 5)}, "increasing=None"),
        ([0, 1, 2], [0, 2, 3], {"lam": 1}, "use fit"),
    ],
)
def test_points_that_no_curve_takes_are_refused(x, y, options, cause):
    with pytest.raises(InputError, match=cause):
        interpolate(x, y, **options)


def test_a_lam_of_0_names_interpolate():
    with pytest.raises(InputError, match="use interpolate"):
        fit(X, X, lam=0)


def test_the_command(run):
    y = DATA["turning"][0]
    Path("t.csv").write_text("t,v\n" + "".join(f"{a},{b}\n" for a, b in zip(X, y, strict=True)))
    status, out, _ = run("interpolate", "t.csv", "--json", "--save", "c.json", "-o", "c.csv", "--plot", "c.png")
    assert (status, json.loads(out)["roughness"]) == (0, interpolate(X, y).roughness)
    assert run("verify", "c.json", "t.csv", "--exact")[0] == 0
    assert run("interpolate", "t.csv", "--increasing")[0] == 2


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.filterwarnings("ignore:.*changes so little:cvxspline.FitWarning")
def test_an_s_passes_through_tails_that_are_level_but_for_rounding(seed):
    x = np.sort(np.random.default_rng(seed).uniform(0, 1, 20)).round(4)
    y = 10 - ndtr((x - 0.5) / 0.05)
    curve = interpolate(x, y, increasing=False, curvature="concave-convex", inflection=0.5)
    assert curve(x) == pytest.approx(y, rel=1e-13)
    assert verify(curve, x, y, exact=True).passed


def test_collinear_pins_far_from_the_origin_give_one_line():
    x, y = [0, 1, 2, 3, 4], [1e6 + 0.1, 1e6 + 0.2, 1e6 + 0.3, 1e6 + 0.4, 1e6 + 1]
    assert verify(interpolate(x, y, curvature="convex"), x, y, exact=True).passed
