"""The page of a solver comparison."""

import re
from pathlib import Path

import pytest

from cvxspline import plot
from cvxspline.lab.records import Settings, Trial
from cvxspline.lab.summary import Comparison

from .test_browser import browser  # noqa: F401

NAME = '<img src=x onerror="alert(1)">$\\frac$'


@pytest.fixture(scope="module")
def html():
    trials = [
        Trial(
            name,
            points,
            "soc",
            solver,
            outcome,
            status,
            0.1,
            0.2,
            7,
            1e-9,
            error=error,
            tolerance=tolerance,
            machine=NAME,
            options=NAME,
        )
        for tolerance in (1e-3, 1e-6)
        for name, points in ((NAME, 10), ("other", 100))
        for solver, outcome, status, error in (
            ("good", "solved", "optimal", 0.0),
            (NAME, "inaccurate", "optimal", 0.25),
            ("honest", "inaccurate", NAME, 0.5),
        )
    ]
    return plot.report(Comparison(trials, Settings(), {"numpy": NAME})).html


def test_it_lists_every_false_claim_and_no_other(html):
    listed = html[html.index('id="false"') : html.index('id="setting"')]
    assert ("4 of the 8 statuses" in listed, listed.count("2.5e-01"), "5.0e-01" in listed) == (True, 4, False)


def test_it_needs_nothing_from_elsewhere(html):
    assert {link[:5] for link in re.findall(r'<\w+ [^<>]*?(?:src|href)="([^#"][^"]*)"', html)} == {"data:"}


@pytest.mark.browser
def test_in_a_browser_the_pictures_show_and_names_stay_text(html, browser, tmp_path):  # noqa: F811
    (tmp_path / "report.html").write_text(html, encoding="utf-8")
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "report.html").as_uri())
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        assert NAME in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_commands_report_on_the_whole_file(run):
    flags = ["compare", "--families", "stairs", "--sizes", 5, "--formulations", "soc", "--results", "runs.jsonl"]
    assert run(*flags, "--solvers", "ECOS", "--time-limit", 3)[0] == 0
    assert run(*flags, "--solvers", "CLARABEL", "--time-limit", 3, "--report", "a.html")[0] == 0
    assert all(word in Path("a.html").read_text() for word in ("abstol=1e-05", "tol_feas=1e-05", "ecos 2.", "cores"))
    status, out, _ = run("report", "runs.jsonl", "-o", "rows.csv", "--rank-by", "total")
    assert (status, "building and solving" in out, len(Path("rows.csv").read_text().splitlines())) == (0, True, 3)


def test_runs_without_any_answer_still_give_a_page():
    assert ">fail<" in plot.report(Comparison([Trial("p", 5, "grid", "A", "failed")], Settings(), {})).html
