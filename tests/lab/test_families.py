"""The families with other cones, in compare and export."""

import json
from pathlib import Path

import pytest

from cvxspline.lab.comparison import compare
from cvxspline.lab.families import WIDER_FAMILIES, instance
from cvxspline.lab.records import Settings

from .readers import solve_cbf, solve_mps


@pytest.mark.parametrize("family", WIDER_FAMILIES)
def test_the_formulations_agree(family):
    trials = compare([instance(family, 12, 0)], ["power", "soc", "newton"], ["CLARABEL"], progress=False).trials
    assert [t.outcome for t in trials] == ["solved"] * 3
    assert all(t.objective == pytest.approx(trials[0].objective, rel=1e-4) for t in trials)


def test_a_solver_without_exponential_cones_takes_only_the_grid():
    trials = compare([instance("poisson", 8, 0)], ["soc", "grid"], ["OSQP"], Settings(cells=16), progress=False).trials
    assert trials[0].outcome == "unsuited"
    assert trials[1].relative_gap < 0.01


@pytest.mark.parametrize(("family", "name"), [*((f, "a.cbf") for f in WIDER_FAMILIES), ("calls", "a.mps")])
def test_an_outside_reader_finds_the_recorded_optimum(run, family, name):
    assert run("export", "--family", family, "--size", 10, "-o", name)[0] == 0
    found = solve_cbf(name) if name == "a.cbf" else solve_mps(name)
    assert found == pytest.approx(json.loads(Path(name + ".json").read_text())["objective"], rel=1e-5)
    assert ("EXP" in Path(name).read_text()) == (family in ("binomial", "poisson"))


def test_what_is_no_single_program_is_refused(run):
    Path("t.csv").write_text("x,y\n0,0\n1,0.1\n2,0.9\n3,1\n")
    assert "--inflection" in run("export", "t.csv", "--lam", 1, "--curvature", "convex-concave", "-o", "a.cbf")[2]
    assert run("export", "--family", "binomial", "-o", "a.mps")[0] == 2
    assert run("export", "--family", "stairs", "--curvature", "convex", "-o", "a.cbf")[0] == 2
