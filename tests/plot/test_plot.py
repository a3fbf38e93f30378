import datetime
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import dates
from numpy.testing import assert_allclose

import cvxspline
from cvxspline import InputError, plot

from ..oracles import stairs
from . import cases

X, Y = stairs(14)
PLAIN = cvxspline.fit(X, Y, lam=1e-6, method="bnb", search="breadth", early_stop=False)


def lines(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_the_fit_shows_curve_data_and_bands():
    ax = plot.fit(PLAIN, X, Y, bands=cvxspline.bootstrap(PLAIN, X, Y, resamples=20)).axes[0]
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["data", "95 % simultaneous", "95 % pointwise", "monotone spline", "flat"]
    assert_allclose(ax.lines[1].get_ydata(), PLAIN(ax.lines[1].get_xdata()))


def test_the_tree_shows_every_node_with_its_fate():
    texts = [text.get_text().splitlines()[:2] for text in plot.tree(PLAIN).axes[0].texts]
    fates = ["settled" if node is PLAIN.tree.best and node.fate == "cut" else node.fate for node in PLAIN.tree.nodes]
    assert texts == [[f"{node.index}: {fates[node.index]}", node.labels] for node in PLAIN.tree.nodes]


def test_the_bounds_rise_to_the_incumbent():
    drawn = lines(plot.progress(PLAIN).axes[0])
    by_tree = drawn["lower bound from node bounds"]
    assert np.diff(by_tree).min() >= -1e-9
    assert by_tree[0] == PLAIN.tree.nodes[0].bound
    assert by_tree[-1] == pytest.approx(drawn["incumbent"][-1], rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_two_sides_of_stationarity_coincide(sign):
    spline = cvxspline.fit(X, sign * Y, lam=1e-5, increasing=sign > 0, lower=-0.9, upper=0.9)
    from_curve, from_multipliers = lines(plot.optimality(spline, X, sign * Y).axes[3]).values()
    assert_allclose(from_curve, from_multipliers, atol=1e-4 * np.abs(from_curve).max())


@pytest.mark.parametrize("name", cases.CASES)
def test_stationarity_holds_in_the_picture_of_every_shape(name):
    spline, y = cases.fitted(name)
    from_curve, from_multipliers, *_ = lines(plot.optimality(spline, cases.X, y).axes[3]).values()
    defined = ~np.isnan(from_multipliers)
    assert defined.all() == (name != "forced flat")
    # The gap bounds the square of this difference.
    assert_allclose(from_curve[defined], from_multipliers[defined], atol=2e-3 * np.abs(from_curve).max())


def test_only_bounds_that_exist_have_a_multiplier_in_the_title():
    assert "bound" not in plot.optimality(PLAIN, X, Y).axes[0].get_title()
    spline, y = cases.fitted("concave, bounded")
    price = spline.certificate.multipliers.mu_upper
    assert plot.optimality(spline, cases.X, y).axes[0].get_title() == f"Multiplier: {price:.3g} for the upper bound"


def test_pins_and_bounds_are_drawn_in_the_units_of_y():
    drawn = lines(plot.fit(cases.fitted("log axes")[0]).axes[0])
    assert_allclose([*drawn["pin"], *drawn["bound"]], [1.5, 800, 800])
    ax = plot.fit(cases.fitted("binomial")[0]).axes[0]
    assert_allclose([*lines(ax)["pin"], *lines(ax)["bound"]], [0.9, 0.05, 0.05])
    x, p = next(line for line in ax.lines if line.get_label() == "pinned slope").get_data()
    assert_allclose(np.diff(np.log(p / (1 - p))) / np.diff(x), 1)


def test_the_inflection_and_the_slope_limits_are_marked():
    spline, y = cases.fitted("given inflection")
    fit, slope, bend, _ = plot.overview(cvxspline.cross_check(cases.X, y, spline=spline), cases.X, y).axes
    assert [text.get_text() for text in fit.get_legend().get_texts()][1:] == [
        "convex-concave spline",
        "flat",
        "slope at its limit",
        "inflection",
    ]
    assert fit.lines[-1].get_xdata() == [4.6, 4.6]
    assert slope.get_title() == "The slope stays between 0 and 0.3"
    assert bend.get_title() == "f'' turns once, from + to -"


def test_zero_stands_at_its_place_on_a_log_axis():
    x = [0, 1, 10, 100]
    spline = cvxspline.fit(x, [0, 1, 3, 4], lam=1, log_x=True, zero_at=0.1)
    assert_allclose(plot.fit(spline, x, [0, 1, 3, 4]).axes[0].lines[0].get_xdata(), [0.1, 1, 10, 100])


def test_the_search_for_an_inflection_is_drawn_with_its_zones():
    spline, _ = cases.fitted("found inflection")
    boxes = plot.tree(spline).axes[0].texts
    assert boxes[0].get_text().splitlines()[1] == "1 to 9"
    (bold,) = (box.get_text() for box in boxes if box.get_bbox_patch().get_linewidth() > 2)
    assert bold.splitlines()[1] == f"{spline.inflection:.4g}"
    incumbent, bound = lines(plot.progress(spline).axes[0]).values()
    assert bound[0] < bound[-1] == pytest.approx(incumbent[-1])
    assert "bends the wrong way" in lines(plot.node(spline, 0).axes[0])
    drawn = lines(plot.node(spline, spline.tree.best.index).axes[0])
    assert list(drawn) == ["fixed inflection", "optimum", "the node's curve"]
    assert_allclose(drawn["the node's curve"], drawn["optimum"], atol=1e-6)


def test_a_node_is_drawn_in_the_units_of_y_against_its_own_slope_limit():
    spline = cvxspline.fit(X, 10**Y, lam=1e-6, method="bnb", log_y=True, slope=(0.2, None))
    assert "slope beyond its limit" in lines(plot.node(spline, 0).axes[0])
    drawn = lines(plot.node(spline, spline.tree.best.index).axes[0])
    assert list(drawn) == ["optimum", "the node's curve"]
    assert_allclose(drawn["the node's curve"], drawn["optimum"], rtol=1e-4)


def test_the_histogram_of_quantiles_holds_their_probabilities():
    fitted = cvxspline.fit_cdf(quantiles=[1, 2, 4], probabilities=[0.2, 0.5, 0.9], support=(0, 8))
    heights, edges, _ = plot.distribution(fitted).axes[1].patches[0].get_data()
    assert_allclose(edges, [0, 1, 2, 4, 8])
    assert_allclose(heights * np.diff(edges), [0.2, 0.3, 0.4, 0.1])


def test_formulas_leave_out_rounding_and_an_origin_of_0():
    spline = cvxspline.fit(np.arange(7.0), [0, 2, 1, 3, 3.2, 2.4, 4], lam=0.02)
    first = spline.pieces().splitlines()[0]
    assert first.endswith("t^3   with t = x")
    assert "t^2" not in first  # f'' is 0 at a free end


def test_the_root_shows_its_dips():
    assert "wrong direction" in lines(plot.node(PLAIN, 0).axes[0])


def test_users_text_stays_text(tmp_path):
    curves = cvxspline.fit_many(X, {"$x_{": Y, "_hidden $a$": Y + 1}, lam=1e-4)
    with mpl.rc_context({"svg.fonttype": "none"}):
        plot.save(plot.curves(curves), tmp_path / "a.svg")
    assert ">$x_{<" in (tmp_path / "a.svg").read_text()
    assert ">_hidden $a$<" in (tmp_path / "a.svg").read_text()


def test_what_cannot_be_drawn_is_explained(tmp_path):
    with pytest.raises(InputError, match="bnb"):
        plot.tree(cvxspline.fit(X, Y))
    with pytest.raises(InputError, match="lam=None"):
        plot.selection(PLAIN)
    with pytest.raises(InputError, match="picture format"):
        plot.save(plot.regions(), tmp_path / "a.xyz")
    assert not list(tmp_path.iterdir())


def test_of_several_curves_only_some_may_show_their_data():
    splines, data = {"a": PLAIN, "b": PLAIN}, ([1, 2], [1, 2])
    some, none = (plot.curves(splines, points).axes[0] for points in ({"b": data}, None))
    assert len(some.get_children()) == len(none.get_children()) + 1
    with pytest.raises(cvxspline.InputError, match="'c'"):
        plot.curves(splines, {"c": data})


@pytest.mark.parametrize("picture", ["fit", "curves", "fan", "terms", "node", "optimality", "overview"])
def test_dates_are_drawn_and_labelled_alike_under_any_epoch_and_zone(picture, monkeypatch):
    days, y = np.arange("2024-03-01", "2024-03-09", dtype="datetime64[D]"), [0, 2, 1, 3, 2.5, 2.4, 4, 5]
    spline = cvxspline.fit(days, y, lam=0.01, method="bnb", through=[(days[0], 0)])
    draw = {
        "fit": lambda: plot.fit(spline, days, y, bands=cvxspline.bootstrap(spline, days, y, resamples=20)),
        "curves": lambda: plot.curves({"a": spline}, {"a": (days, y)}),
        "fan": lambda: plot.fan(cvxspline.fit_quantiles(days, y, lam=1, quantiles=[0.3, 0.7]), days, y),
        "terms": lambda: plot.terms(cvxspline.fit_additive({"d": days}, y, lam=1, terms="increasing"), {"d": days}, y),
        "node": lambda: plot.node(spline, 0, days, y),
        "optimality": lambda: plot.optimality(spline, days, y),
        "overview": lambda: plot.overview(cvxspline.cross_check(days, y, spline=spline), days, y),
    }[picture]

    def shown():
        figure = draw()
        figure.draw_without_rendering()
        panels = figure.axes[:2]
        ends = [dates.num2date(np.round(ax.get_xlim(), 3), datetime.UTC) for ax in panels]
        return [[f"{end:%F %H}" for end in pair] for pair in ends], [t.get_text() for t in panels[0].get_xticklabels()]

    with warnings.catch_warnings(action="ignore", category=cvxspline.FitWarning):
        usual = shown()
        monkeypatch.setattr(dates, "_epoch", "0000-12-31T00:00:00")
        monkeypatch.setitem(mpl.rcParams, "timezone", "Asia/Tokyo")
        assert shown() == usual
    assert usual[0][0][0].startswith("2024-02-29")
