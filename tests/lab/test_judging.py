import json
import math
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from cvxspline import InputError
from cvxspline.lab import judge, matrices
from cvxspline.lab.judging import verdict
from cvxspline.lab.optimum import Optimum
from cvxspline.lab.violation import EXPONENTIAL, POWER, SECOND_ORDER, Breach, moves, moves_of, prices_of

from .readers import _in_cone, answer_cbf, answer_mps


@pytest.fixture
def exported(run):
    assert run("export", "--size", 8, "--cells", 2, "-o", "a.mps")[0] == 0
    return answer_mps("a.mps")[1]


@pytest.mark.parametrize(
    "flags",
    [
        "--family stairs --cells 2 -o a.mps",
        "--family calls -o a.mps",
        "--family stairs -o a.cbf",
        "--family limits --cone soc -o a.cbf",
        "--family binomial -o a.cbf",
        "--family poisson --cone soc -o a.cbf",
    ],
)
def test_an_outside_answer_is_solved_and_a_scaled_one_is_not(run, flags):
    name = flags.split()[-1]
    assert run("export", "--size", 12, *flags.split())[0] == 0
    objective, x = (answer_mps if name == "a.mps" else answer_cbf)(name)
    np.savetxt("good.txt", x)
    np.savetxt("scaled.txt", 1.01 * x)
    status, out, _ = run("judge", name, "good.txt", "--json")
    assert (status, json.loads(out)["objective"]) == (0, pytest.approx(objective, rel=1e-9))
    status, out, _ = run("judge", name, "scaled.txt")
    assert (status, "NOT SOLVED" in out) == (1, True)


def test_the_coarseness_of_the_grid_is_not_charged(exported):
    record, found = json.loads(Path("a.mps.json").read_text()), judge("a.mps", exported)
    assert found.error < 1e-6 < 1e-2 < found.objective / record["exact_objective"] - 1


def test_the_right_objective_does_not_excuse_a_broken_constraint(exported):
    columns = [line.split()[0] for line in Path("a.mps").read_text().split("QUADOBJ")[1].splitlines()[1:-1]]
    exported[next(j for j in range(len(exported)) if f"X{j}" not in columns)] += 0.01
    found = judge("a.mps", exported)
    assert (found.outcome, found.error < 1e-6, found.infeasibility > 1e-3) == ("inaccurate", True, True)


@pytest.mark.parametrize("number", [math.nan, math.inf, 1e300])
def test_an_answer_that_diverged_is_not_solved(run, exported, number):
    np.savetxt("x.txt", np.append(exported[:-1], number))
    assert run("judge", "a.mps", "x.txt")[0] == run("judge", "a.mps", "x.txt", "--json")[0] == 1


def test_only_what_the_whole_bracket_allows_is_solved():
    wide = Optimum(1.0, 1.1, 1.0, False)
    outcomes = [
        verdict(wide, objective, Breach(np.zeros(1)), 1e-2).outcome for objective in (0.98, 1.0, 1.05, 1.105, 1.12)
    ]
    assert outcomes == ["inaccurate", "undecided", "undecided", "undecided", "inaccurate"]
    assert verdict(wide, 1.05, Breach(np.zeros(1)), 0.06).outcome == "solved"


def test_answers_as_programs_write_them(run, exported):
    lines = [f"{value:.17E}".replace("E", "D") for value in exported]
    Path("x.txt").write_text("# x\r\n" + "\r\n".join(lines) + "\r\n\r\n", encoding="utf-16")
    Path("a.mps").write_bytes(Path("a.mps").read_bytes().replace(b"\n", b"\r\n"))
    assert judge("a.mps", "x.txt") == judge("a.mps", exported)
    assert run("judge", "a.mps", "x.txt", "--level", "low")[0] == 0
    assert run("judge", "a.mps", "x.txt", "--tol", 1e-17)[0] == 1


@pytest.mark.parametrize(("text", "cause"), [("1\n2\n", "has 2 numbers"), ("", "has 0"), ("1\nX0 3\n", "line 2 of")])
def test_an_answer_that_is_none_is_refused(run, exported, text, cause):
    Path("x.txt").write_text(text)
    status, _, err = run("judge", "a.mps", "x.txt")
    assert (status, cause in err) == (2, True)


def test_a_file_is_judged_only_against_its_own_optimum(exported):
    record = json.loads(Path("a.mps.json").read_text())
    Path("a.mps.json").unlink()
    with pytest.raises(InputError, match="must lie beside it"):
        judge("a.mps", exported)
    Path("manifest.json").write_text(json.dumps({"files": [record | {"error_unit": None}]}))
    with pytest.raises(InputError, match="damaged"):
        judge("a.mps", exported)
    Path("manifest.json").write_text(json.dumps({"files": [record]}))
    assert judge("a.mps", exported).solved
    Path("a.mps").write_text(Path("a.mps").read_text().replace(" L R", " G R", 1))
    with pytest.raises(InputError, match="has been changed"):
        judge("a.mps", exported)


@pytest.mark.parametrize("kind", [SECOND_ORDER, POWER, EXPONENTIAL])
def test_a_violation_is_within_a_small_factor_of_the_distance(kind):
    point, g = cp.Parameter(3), cp.Variable(3)
    cones = {
        SECOND_ORDER: cp.SOC(g[0], g[1:]),
        POWER: cp.PowCone3D(g[0], g[1], g[2], 2 / 3),
        EXPONENTIAL: cp.ExpCone(g[2], g[1], g[0]),
    }
    nearest = cp.Problem(cp.Minimize(cp.norm(g - point)), [cones[kind]])
    for point.value in [*np.random.default_rng(0).normal(size=(30, 3)), np.zeros(3), np.array([1.0, 0.0, 1e-3])]:
        distance, step = nearest.solve(cp.CLARABEL), Breach(moves(kind, point.value[None], 2 / 3)).worst
        assert distance / 2 - 1e-6 <= step <= 3 * distance + 1e-6


def test_each_kind_of_constraint_in_cvxpy_is_measured():
    a, b = cp.Variable(2), cp.Variable((2, 2))
    a.value, b.value = np.array([5.0, 1.0]), np.array([[3.0, 0.0], [4.0, 3.0]])
    constraints = a == [5, 2], a <= 2, a >= 0, cp.SOC(a, b, axis=0), cp.PowCone3D(a, a, b[1], 2 / 3)
    assert [Breach(moves_of([c])).worst for c in constraints] == pytest.approx([1, 3, 0, 2, 2])


@pytest.mark.parametrize("flags", ["--family binomial -o a.cbf", "--family stairs --cells 2 -o a.mps"])
def test_small_violations_cannot_pay_for_a_poor_curve(run, flags):
    """Loosen each row by less than the tolerance, and spend what that gains on moving away from the optimum."""
    name, tolerance = flags.split()[-1], 1e-3
    assert run("export", "--size", 20, *flags.split())[0] == 0
    file = matrices.read(Path(name).read_text())
    best = json.loads(Path(name + ".json").read_text())["objective"]
    x, loose = cp.Variable(len(file.c)), cp.Variable(len(file.b))
    rows, ends = file.a @ x + file.b + loose, np.cumsum([cone.size for cone in file.cones])
    names = {kind: name for name, kind in matrices.CBF_CONES.items()} | {POWER: "@0:POW"}
    cones = [
        _in_cone(rows[end - c.size : end], names[c.kind], [np.array([2, 1])])
        for c, end in zip(file.cones, ends, strict=True)
    ]
    cost = file.p.diagonal() @ cp.square(x) / 2 + file.c @ x + file.constant
    cp.Problem(cp.Maximize(x[len(file.c) // 2]), [*cones, cp.abs(loose) <= tolerance / 4, cost <= best]).solve(
        cp.CLARABEL
    )
    found = judge(name, x.value, tolerance)
    assert (found.objective, found.infeasibility < tolerance) == (pytest.approx(best, rel=1e-5), True)
    assert (found.outcome, found.error > 2 * tolerance) == ("inaccurate", True)


def test_prices_tell_what_a_move_gains():
    t = cp.Variable(4)
    constraints = [t[0] == 1, t[1] >= 1, cp.SOC(t[2], cp.Constant([1.0])), cp.PowCone3D(t[3], t[3], 1, 2 / 3)]
    cost = cp.Problem(cp.Minimize(np.array([1, 2, 3, 4]) @ t), constraints)
    cost.solve(cp.CLARABEL)
    prices, t.value = prices_of(constraints), 1 - np.array([1e-2, 1e-3, 1e-4, 1e-5])
    assert Breach(moves_of(constraints), lambda: prices).gain() == pytest.approx(0.01234, rel=1e-6)
