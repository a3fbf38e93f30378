"""What the explorer's page holds. How it behaves is in test_browser.py."""

import json
import re

import numpy as np
import pytest

import cvxspline
from cvxspline import GapWarning, InputError, plot

from . import cases

X, Y = np.arange(7.0), np.array([0, 2, 1, 3, 3.2, 2.4, 4])


def content(html):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', html, re.DOTALL)[1])


@pytest.fixture(scope="module")
def plain():
    return cvxspline.fit(X, Y, lam=0.02, method="bnb", search="breadth", early_stop=False)


def test_each_node_says_why_it_was_split_or_cut(plain):
    page = content(plot.explore(plain).html)
    first_words = {"branched": "Split", "monotone": "Ended", "cut": "Cut"}
    for node, shown in zip(plain.tree.nodes, page["nodes"], strict=True):
        assert shown["reason"].startswith(first_words[node.fate])
        dips = "wrong direction" in [name for name, *_ in shown["curves"]]
        assert dips == (node.fate == "branched") or not node.solved
    assert plain.tree.nodes[1].labels == "ooofoo"
    assert page["nodes"][0]["reason"].endswith("interval, 3 to 4, becomes flat in node 1 and cubic in node 2.")
    best = plain.tree.nodes[page["nodes"][-1]["best"]]
    assert (best.fate, best.bound, page["bestName"]) == ("monotone", pytest.approx(plain.objective), "optimal")


def test_a_search_that_was_cut_short_claims_no_optimum():
    with pytest.warns(GapWarning):
        spline = cvxspline.fit(X, Y, lam=0.02, method="bnb", search="breadth", max_nodes=1)
    page = content(plot.explore(spline, most=0).html)
    assert page["bestName"] == "best so far"
    assert "ended early" in page["nodes"][-1]["reason"]
    assert "left out" in page["nodes"][-1]["note"]
    assert "best so far" in spline.tree._repr_html_()


def test_the_best_probe_stands_at_the_inflection():
    spline, _ = cases.fitted("found inflection")
    page = content(plot.explore(spline, most=1).html)
    assert page["nodes"][page["nodes"][-1]["best"]]["demand"] == f"The inflection is fixed at {spline.inflection:.4g}."


def test_a_saved_search_is_shown_without_its_nodes_curves(plain, tmp_path):
    plain.save(tmp_path / "curve.json")
    loaded = cvxspline.load(tmp_path / "curve.json")
    page = content(plot.explore(loaded).html)
    assert all(not node["curves"] and "saved curve" in node["note"] for node in page["nodes"])
    assert loaded.tree._repr_html_().count("<tr>") == 1 + len(plain.tree.nodes)


def test_the_axes_are_read_in_the_users_units():
    days = np.datetime64("2024-01-01") + np.timedelta64(30, "D") * np.arange(7)
    spline = cvxspline.fit(days, 10**Y, lam=500, log_y=True, method="bnb")
    frame = content(plot.explore(spline).html)["backdrop"]["frame"]
    assert all(re.fullmatch(r"2024-0\d-01", text) for _, text in frame["xTicks"])
    assert [text for _, text in frame["yTicks"]] == ["1", "10", "100", "1000", "10000"]


def test_a_gross_outlier_does_not_flatten_the_curves():
    y = np.where(X == 2, 1e9, Y)
    spline = cvxspline.fit(X, y, lam=0.02, loss="huber", delta=0.5, method="bnb")
    ticks = content(plot.explore(spline, X, y, most=1).html)["backdrop"]["frame"]["yTicks"]
    assert float(ticks[-1][1]) < 10


def test_the_command_writes_the_page_or_says_why_not(run, tmp_path):
    np.savetxt("data.csv", np.column_stack((X, Y)), delimiter=",", header="dose,uptake", comments="")
    start = "fit", "data.csv", "--lam", 0.02, "--explore"
    for rest, cause in ((["tree.html"], "needs a search"), (["data.csv", "--method", "bnb"], "data.csv")):
        status, _, error = run(*start, *rest)
        assert (status, cause in error) == (2, True)
    assert run("fit", "data.csv", "--classroom")[0] == 2
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
    assert run(*start, "tree.html", "--method", "bnb")[0] == 0
    assert content((tmp_path / "tree.html").read_text(encoding="utf-8"))["title"].endswith("uptake against dose")
    assert run(*start, "class.html", "--method", "bnb", "--classroom")[0] == 0
    modes = [
        content((tmp_path / name).read_text(encoding="utf-8"))["classroom"] for name in ("tree.html", "class.html")
    ]
    assert modes == [False, True]


def test_a_curve_without_a_search_is_refused():
    with pytest.raises(InputError, match="no search tree"):
        plot.explore(cvxspline.fit(X, Y, lam=1))


def test_every_incumbent_is_on_both_charts(plain):
    incumbents = [node.incumbent for node in plain.tree.nodes]
    assert incumbents[0] > 1000 * incumbents[-1]
    ax = plot.progress(plain).axes[0]
    on_screen = (ax.transData + ax.transAxes.inverted()).transform
    first, best, root = on_screen([(1, incumbents[0]), (1, incumbents[-1]), (1, plain.tree.nodes[0].bound)])[:, 1]
    assert 0 < root < best - 0.2 < first < 1

    chart = content(plot.explore(plain, most=0).html)["bounds"]
    heights = [float(y) for y in re.findall(r" (-?[\d.]+)", chart["incumbent"])]
    assert 0 < min(heights) < chart["knee"] < max(heights) < chart["frame"]["height"]
    places, texts = zip(*chart["frame"]["yTicks"], strict=True)
    assert np.all(np.diff(places) < -12)
    assert np.all(np.diff(np.array(texts, float)) > 0)


def test_a_node_that_wins_is_not_said_to_be_cut():
    y = [0.8, 1.8, -0.9, 1.4, 2.8, 3.5, 3.5, 4.6, 4.2]
    spline = cvxspline.fit(np.arange(9), y, lam=0.05, method="bnb", search="best", early_stop=False)
    best, page = spline.tree.best, content(plot.explore(spline, most=0).html)
    assert best.fate == "cut"
    winner = page["nodes"][best.index]
    assert winner["fate"] == "settled"
    assert "lowers the incumbent" in winner["reason"]
    assert "no better than" not in winner["reason"]
    assert {"settled", "cut"} <= set(page["fates"])
    assert plot.node(spline, best.index).axes[0].get_title().endswith("settled")
    assert plot.tree(spline).axes[0].texts[best.index].get_text().startswith(f"{best.index}: settled")


def test_a_proved_bound_above_the_roots_own_is_explained(plain):
    rising = cvxspline.fit(X, X**2, lam=0.02, method="bnb")
    for spline, above in ((plain, True), (rising, False)):
        root = spline.tree.nodes[0]
        assert (root.lower_bound > 1.001 * root.bound) == above
        assert ("duality" in content(plot.explore(spline, most=0).html)["nodes"][0]["aside"]) == above


def test_a_zone_does_not_show_what_its_probe_is_about_to_find():
    y = [-0.1, 0.2, 0.1, 1.6, 2.3, 2.2, 2.3, 3.4, 4.8, 5.2, 5.1, 5.2]
    spline = cvxspline.fit(range(12), y, lam=0.05, curvature="convex-concave")
    shown = content(plot.explore(spline, most=0).html)["nodes"]
    incumbents = ["\N{INFINITY}", *(dict(node["figures"])["incumbent"] for node in shown)]
    changes = [node.index for node in spline.tree.nodes if incumbents[node.index] != incumbents[node.index + 1]]
    assert len(changes) >= 2
    assert all(spline.tree.nodes[index].probe for index in changes)
    assert "no incumbent yet" in shown[0]["reason"]
