"""The explorer in headless Chromium: `pytest -m browser`. $SCREENSHOTS may name a folder for screenshots."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import cvxspline
from cvxspline import plot

from .test_explorer import X, Y

pytestmark = pytest.mark.browser
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "install Chromium, or name it in $CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path, request):
    """Open a file of the test's folder, offline. The page must raise no error and ask for no other file."""
    page, errors, requests = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda asked: requests.append(asked.url))

    def open_file(name):
        page.goto((tmp_path / name).as_uri())
        return page

    yield open_file
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
    page.close()
    assert (errors, len(requests)) == ([], 1)


def heading(page):
    return page.locator("#heading").inner_text()


def test_keys_and_clicks_step_through_the_papers_search(visit, tmp_path):
    spline = cvxspline.fit(X, Y, lam=0.02, method="bnb", search="breadth", early_stop=False)
    plot.explore(spline).save(tmp_path / "tree.html")
    page, nodes, curves = visit("tree.html"), spline.tree.nodes, set()
    for node in nodes:
        assert heading(page).startswith(f"Node {node.index}: {node.fate}")
        assert page.locator("dd").all_inner_texts()[:2] == [f"{node.bound:.8g}", f"{node.incumbent:.8g}"]
        assert page.locator("#curve .label").count() == len(set(node.labels) - {"o"})
        curves.add(page.locator("#curve .own").get_attribute("d"))
        page.keyboard.press("ArrowRight")
    assert len(curves) == len(nodes)
    for key, index in (("ArrowUp", nodes[-1].parent), ("Home", 0), ("ArrowLeft", 0), ("ArrowDown", 1)):
        page.keyboard.press(key)
        assert heading(page).startswith(f"Node {index}:")
    assert page.locator("#curve .fault").is_visible()
    for where, index in (("#tree", 4), ("#bounds", 9)):
        page.click(f"{where} [data-node='{index}']")
        assert heading(page).startswith(f"Node {index}:")
    page.click("#to-best")
    assert heading(page) == f"Node {spline.tree.best.index}: monotone ★ optimal"
    assert page.locator("#tree .current .star").is_visible()
    assert page.locator("#curve .fault").count() == 0


def test_the_command_writes_a_page_on_which_names_stay_text(visit, run):
    x_name, y_name = "</script><b>dose</b> $data", "<!--<script> <i>uptake</i> &amp"
    Path("data.csv").write_text(f"{x_name},{y_name}\n" + "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True)))
    assert run("fit", "data.csv", "--lam", 0.02, "--method", "bnb", "--explore", "tree.html")[0] == 0
    page = visit("tree.html")
    assert page.title() == page.inner_text("h1") == f"The search for the flat pieces of {y_name} against {x_name}"
    assert {x_name, y_name} <= set(page.locator("#curve text").all_text_contents())
    assert page.locator("b, h1 i").count() == 0
    page.keyboard.press("ArrowRight")
    assert page.locator("#tree .edge.probe").count() > 0
    assert "as node 0's curve suggests" in page.inner_text("#demand")
    assert page.inner_text("#about-probes").startswith("A probe is")


def test_a_search_for_an_inflection_stays_usable_at_200_nodes(visit, tmp_path):
    x = np.linspace(0, 1, 300)
    spline = cvxspline.fit(x, np.sin(88 * x), lam=1e-7, increasing=None, curvature="convex-concave")
    assert len(spline.tree.nodes) >= 200
    plot.explore(spline).save(tmp_path / "tree.html")
    page = visit("tree.html")

    def in_view(selector):
        box, mark = (page.locator(name).bounding_box() for name in ("#scroller", selector))
        sides = ("x", "width"), ("y", "height")
        return all(box[at] <= mark[at] and mark[at] + mark[size] <= box[at] + box[size] for at, size in sides)

    for key in ("End", "ArrowUp", "Home", "b"):
        page.keyboard.press(key)
        assert in_view("#tree .node.current")
    assert page.inner_text("#demand") == f"The inflection is fixed at {spline.inflection:.4g}."
    centres = "marks => marks.map(mark => mark.transform.baseVal[0].matrix).map(m => [m.e, m.f])"
    assert pdist(page.eval_on_selector_all("#tree .node", centres)).min() > 24  # the discs' diameter
    assert not in_view("#tree")
    page.keyboard.press("w")
    assert in_view("#tree")


def test_a_notebook_shows_the_same_page_for_a_tree(visit, tmp_path):
    tree = cvxspline.fit(X, Y, lam=0.02, method="bnb").tree
    (tmp_path / "cells.html").write_text("<meta charset='utf-8'>" + 2 * tree._repr_html_(), encoding="utf-8")
    first, second = visit("cells.html").frames[1:]
    first.click("text=Next")
    assert heading(first).startswith("Node 1:")
    assert heading(second).startswith("Node 0:")


def test_axis_text_can_be_read_on_a_phone_and_grows_on_a_projector(visit, tmp_path):
    plot.explore(cvxspline.fit(X, Y, lam=0.02, method="bnb")).save(tmp_path / "tree.html")
    page = visit("tree.html")
    on_screen = "texts => texts.map(t => parseFloat(getComputedStyle(t).fontSize) * t.ownerSVGElement.getScreenCTM().a)"
    for width, height, least in ((360, 740, 13), (1920, 1080, 17), (3840, 2160, 35)):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("new Promise(requestAnimationFrame)")
        assert min(page.eval_on_selector_all(".chart text", on_screen)) >= least
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        chart, curve = (page.locator(name).bounding_box() for name in ("#curve", "#curve .own"))
        assert 0.7 * chart["width"] < curve["width"] < chart["width"]


def test_a_class_sees_no_node_and_no_optimum_before_it_gets_there(visit, tmp_path):
    spline = cvxspline.fit(X, Y, lam=0.02, method="bnb", search="breadth", early_stop=False)
    plot.explore(spline, classroom=True).save(tmp_path / "tree.html")
    page, nodes, best = visit("tree.html"), spline.tree.nodes, spline.tree.best.index

    def visible(selector):
        return page.locator(f"{selector} >> visible=true").count()

    for node in nodes:
        assert heading(page) == f"Node {node.index}"
        assert page.inner_text("#reason").startswith("Will this node be split" if node.solved else "Must this node")
        assert visible("#tree .node .fill") == node.index
        before = nodes[node.index - 1] if node.index else None
        stood = (before.incumbent, before.lower_bound) if before else (np.inf, 0)
        shown = [float(text.replace("\N{INFINITY}", "inf")) for text in page.locator("#figures dd").all_inner_texts()]
        assert shown == pytest.approx([node.bound, *stood], rel=1e-7)
        assert page.inner_text("#figures dt") == ("its bound" if node.solved else "its parent's bound")
        lines, dot = page.locator("#lines"), page.locator("#cursor").get_attribute("d")
        assert float(lines.get_attribute("width")) < float(dot[1:].split()[0])
        assert visible("#tree .node.waiting") == sum(n.parent < node.index for n in nodes[node.index + 1 :])

        for key in ("PageDown", "b"):
            page.keyboard.press(key)
        leader = best if node.index >= best else next(n.index for n in nodes if n.incumbent == node.incumbent)
        assert heading(page).startswith(f"Node {leader}:")
        assert page.text_content(f"#tree [data-node='{leader}'] .star").startswith("★")
        page.keyboard.press("End")
        assert heading(page).startswith(f"Node {node.index}: {node.fate}")
        assert visible("#tree .node .fill") == visible("#bounds .node") == node.index + 1
        assert ("never computed" in page.inner_text("#note")) != node.solved
        assert visible("#tree .node.waiting") == sum(n.parent <= node.index for n in nodes[node.index + 1 :])
        words = page.inner_text("header") + page.inner_text("main")
        assert (f"{spline.objective:.6f}"[:-1] in words) == (node.index >= best)
        assert ("optimal" in words, visible(".best-curve")) == (node is nodes[-1],) * 2
        page.keyboard.press("ArrowRight")
    assert f"So the curve of node {best}, at {spline.objective:.8g}, is optimal." in page.inner_text("#conclusion")
    assert page.locator("#bounds .inherits").count() == sum(not node.solved for node in nodes) > 0


def test_in_class_back_undoes_each_step_and_root_undoes_them_all(visit, tmp_path):
    spline = cvxspline.fit(X, Y, lam=0.02, curvature="convex-concave")
    plot.explore(spline, classroom=True).save(tmp_path / "tree.html")
    page, states = visit("tree.html"), []

    def state():
        return page.inner_text("body"), page.locator("#tree .node >> visible=true").count()

    while page.get_attribute("[data-key=ArrowRight]", "aria-disabled") == "false":
        states.append(state())
        page.keyboard.press("PageDown")
    assert page.inner_text("#conclusion").endswith(f"is optimal. Its inflection is at {spline.inflection:.4g}.")
    for earlier in reversed(states):
        page.keyboard.press("PageUp")
        assert sorted(state()[0].split()) == sorted(earlier[0].split())
        assert state()[1] == earlier[1]
    for key in ("ArrowRight",) * 5 + ("Home",):
        page.keyboard.press(key)
    assert (heading(page), state()[1]) == ("Node 0", 1)
    page.click("#classroom")
    assert state()[1] == len(spline.tree.nodes)


@pytest.mark.parametrize("shape", [{"method": "bnb", "early_stop": False}, {"curvature": "convex-concave"}], ids=str)
def test_the_slope_fits_a_projector_and_the_bounds_fit_a_phone(visit, tmp_path, shape):
    spline = cvxspline.fit(X, Y, lam=0.02, **shape)
    plot.explore(spline).save(tmp_path / "tree.html")
    page = visit("tree.html")
    for width, height in ((1280, 720), (320, 640)):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("new Promise(requestAnimationFrame)")
        page.keyboard.press("Home")
        for _ in spline.tree.nodes:
            slope = page.locator("#derivative").bounding_box()
            assert width == 320 or slope["y"] + slope["height"] <= height
            boxes = [part.bounding_box() for part in page.locator("#figures div, #bounds").all()]
            assert max(box["x"] + box["width"] for box in boxes) <= width - 10
            page.keyboard.press("ArrowRight")
