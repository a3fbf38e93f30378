"""Every example of the manual runs, and what the manual says of the code holds."""

import doctest
import importlib
import inspect
import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxspline
import cvxspline.sklearn
from cvxspline import lab, plot
from validation.__main__ import STUDIES

from .oracles import GridModel

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:python|sh)")], ids=name)
def test_the_examples_run(page, run):
    shutil.copytree(ROOT / "cvxspline/datasets", "cvxspline/datasets")
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        status, _, err = run(*arguments)
        assert (program, status) == ("cvxspline", 0), f"{line}\n{err}"


@pytest.mark.parametrize("lesson", ["tutorial", "duality"])
def test_a_notebook_has_its_lessons_code_and_output(lesson):
    page = ROOT / f"docs/{lesson}.md"
    cells = json.loads(page.with_suffix(".ipynb").read_text(encoding="utf-8"))["cells"]
    prose_cells = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    assert re.findall(r"\]\((?!https://)[^)]*\)", "".join(prose_cells)) == []  # Once downloaded, they would be dead.
    cells = [cell for cell in cells if cell["cell_type"] == "code"]
    printed = ["".join(output["text"]) for cell in cells for output in cell["outputs"] if "text" in output]
    advice = "run python -m validation tutorial"
    assert ["".join(cell["source"]) + "\n" for cell in cells] == blocks(page, "python"), advice
    assert printed == blocks(page, "text"), advice


@pytest.mark.parametrize("number", range(1, 5))
def test_each_recipe_agrees_with_a_fine_grid(number):
    recipes, results = blocks(ROOT / "docs/guides/recipes.md", "python"), []
    assert len(recipes) == 6
    for model in (cvxspline.Model, GridModel):
        namespace = {}
        exec(recipes[0], namespace)
        namespace["Model"] = model
        exec(recipes[number], namespace)
        results.append((namespace["problem"].value, np.array(namespace["estimate"])))
    (exact, estimate), (grid, grid_estimate) = results
    assert exact == pytest.approx(grid, rel=1e-5)
    assert_allclose(estimate, grid_estimate, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    "module",
    [
        "fitting.entry",
        "model",
        "distributions.entry",
        "fitting.interpolation",
        "quantiles.entry",
        "functions.problem",
        "functions.integrand",
    ],
)
def test_the_docstring_examples_hold(module):
    result = doctest.testmod(importlib.import_module(f"cvxspline.{module}"))
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_formulas_survive_githubs_markdown(page):
    formulas = re.findall(r"\$\$[^$]+\$\$|\$[^$\n]+\$", prose(page))
    assert not [formula for formula in formulas if re.search(r"\\[^\w\s]|\*|\n[-+] ", formula)]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/guides/*.md")), ids=name)
def test_a_guide_has_a_picture(page):
    assert re.search(r"!\[.+\]\(\.\./figures/", prose(page))


def test_each_figure_is_shown_and_each_study_stands_once_under_evidence():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    shown = set(re.findall(r"figures/([\w.-]+)\)", "".join(texts.values())))
    assert shown == {path.name for path in ROOT.glob("docs/figures/*")}
    places = [(study, page) for page, text in texts.items() for study in re.findall(r"<!-- study: (\w+)", text)]
    drawing_only = {"pictures", "gallery", "tutorial", "guides"}
    assert sorted(study for study, _ in places) == sorted(set(STUDIES) - drawing_only)
    assert {page.parent.name for _, page in places} == {"evidence"}


def public_calls():
    """Yield the name, the callable and the docstring of all that the reference shows a user to call."""
    conf = runpy.run_path(str(ROOT / "docs/conf.py"))
    things = [getattr(module, n) for module in (cvxspline, plot, lab, cvxspline.sklearn) for n in module.__all__]
    things += [*(getattr(cvxspline, n) for n in conf["PARTS"]), lab.summary.Comparison, plot.explorer.Explorer]
    for thing in things:
        if not inspect.isclass(thing) or conf["is_built_by_users"](thing.__name__):
            yield thing.__name__, thing, thing.__doc__
        for key, method in inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else ():
            own = method.__module__.startswith("cvxspline") and (key == "__call__" or not key.startswith("_"))
            if own and not conf["is_internal"](thing.__name__, key):
                yield f"{thing.__name__}.{key}", method, method.__doc__


def test_each_docstring_describes_every_argument():
    missing = {}
    for title, call, docstring in public_calls():
        text = inspect.cleandoc(docstring or "")
        listed = re.findall(r"^([\w, ]+)\n {4}\S", text.partition("Parameters\n")[2], re.MULTILINE)
        described = {*", ".join(listed).split(", "), *re.findall(r"`(\w+)[`=]", text), "self"}
        if absent := set(inspect.signature(call).parameters) - described or not text:
            missing[title] = absent
    assert missing == {}
