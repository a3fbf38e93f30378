"""Every example of the manual runs, and what the manual says of the code holds."""

import doctest
import importlib
import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxspline

from .oracles import GridModel

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "(?:python|sh)")], ids=lambda page: page.name)
def test_the_examples_run(page, run):
    shutil.copytree(ROOT / "cvxspline/datasets", "cvxspline/datasets")
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        status, _, err = run(*arguments)
        assert (program, status) == ("cvxspline", 0), f"{line}\n{err}"


def test_the_notebook_has_the_tutorials_code_and_output():
    page = ROOT / "docs/tutorial.md"
    cells = json.loads(page.with_suffix(".ipynb").read_text(encoding="utf-8"))["cells"]
    cells = [cell for cell in cells if cell["cell_type"] == "code"]
    printed = ["".join(output["text"]) for cell in cells for output in cell["outputs"] if "text" in output]
    advice = "run python -m validation tutorial"
    assert ["".join(cell["source"]) + "\n" for cell in cells] == blocks(page, "python"), advice
    assert printed == blocks(page, "text"), advice


@pytest.mark.parametrize("number", range(1, 6))
def test_each_recipe_agrees_with_a_fine_grid(number):
    recipes, results = blocks(ROOT / "docs/recipes.md", "python"), []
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


@pytest.mark.parametrize("module", ["fitting.entry", "model", "stats.cdf", "fitting.interpolation", "quantiles.entry"])
def test_the_docstring_examples_hold(module):
    result = doctest.testmod(importlib.import_module(f"cvxspline.{module}"))
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_formulas_survive_githubs_markdown(page):
    formulas = re.findall(r"\$\$[^$]+\$\$|\$[^$\n]+\$", prose(page))
    assert not [formula for formula in formulas if re.search(r"\\[^\w\s]|\*|\n[-+] ", formula)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
