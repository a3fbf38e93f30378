"""The manual as a site, in headless Chromium and offline: `pytest -m browser`."""

import subprocess
import sys

import pytest

from .plot.test_browser import browser  # noqa: F401
from .test_docs import ROOT

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Build it. A warning, such as for a page that the contents leave out, is an error."""
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", "docs", folder], cwd=ROOT, check=True)
    return folder


@pytest.fixture
def page(browser):  # noqa: F811
    with browser.new_context(offline=True) as context:
        yield context.new_page()


def test_every_formula_is_typeset(site, page):
    pages = [path for path in site.rglob("*.html") if 'class="math' in path.read_text(encoding="utf-8")]
    assert site / "theory/mathematics.html" in pages
    for path in pages:
        page.goto(path.as_uri())
        page.evaluate("MathJax.startup.promise.then(() => null)")
        assert page.locator("mjx-container").count() == page.locator(".math").count(), path.name
        faults = page.locator("mjx-merror, mjx-mtext[style*='red']")  # the second is an unknown command
        assert faults.count() == 0, path.name


def test_the_search_finds_a_docstring(site, page):
    page.goto((site / "search.html").as_uri() + "?q=fit_cdf")
    page.click("a[href*='reference/api.html#cvxspline.fit_cdf']")
    assert "Fit a distribution" in page.inner_text("dl:has(> dt[id='cvxspline.fit_cdf'])")


def test_both_explorers_are_live_and_start_hidden(site, page):
    page.goto((site / "explorer.html").as_uri())
    assert len(page.frames) == 3
    for frame in page.frames[1:]:
        assert "hidden" in frame.inner_text("#summary")
        frame.click("button:has-text('Next')")
        assert frame.inner_text("#heading").startswith("Node 0: branched")
        frame.click("#classroom")
        assert frame.locator("#tree .node").count() >= 15
        assert "The optimum is" in frame.inner_text("#summary")


def test_a_search_for_periodic_leads_to_the_guide(site, page):
    page.goto((site / "search.html").as_uri() + "?q=periodic")
    assert "guides/shapes.html" in page.get_attribute("ul.search li a", "href")
