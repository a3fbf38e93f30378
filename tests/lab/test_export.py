import json
from pathlib import Path

import cvxpy as cp
import highspy
import numpy as np
import pytest

from cvxspline import fit

from ..oracles import stairs

X, Y = stairs(12)
ORDER = ["VER", "POWCONES", "OBJSENSE", "VAR", "CON", "OBJACOORD", "OBJBCOORD", "ACOORD", "BCOORD"]
PROBLEMS = {
    "--upper 0.9 --through 0.5,0.4": {"upper": 0.9, "through": [(0.5, 0.4)]},
    "--loss huber --delta 0.02": {"loss": "huber", "delta": 0.02},
}


def solve_cbf(path):
    """Read the file by the format's rules alone, and solve it."""
    text = "\n".join(line for line in Path(path).read_text().splitlines() if not line.startswith("#"))
    blocks = {lines[0]: [line.split() for line in lines[1:]] for lines in map(str.splitlines, text.split("\n\n"))}
    assert list(blocks) == [keyword for keyword in ORDER if keyword in blocks]
    assert (blocks["VER"], blocks["OBJSENSE"]) == ([["3"]], [["MIN"]])
    columns, (rows, count) = int(blocks["VAR"][0][0]), map(int, blocks["CON"][0])
    assert (blocks["VAR"][1:], len(blocks["CON"]) - 1) == ([["F", str(columns)]], count)

    def dense(keyword, shape):
        array, ((length,), *entries) = np.zeros(shape), blocks[keyword]
        assert len({tuple(entry[:-1]) for entry in entries}) == len(entries) == int(length)
        for *index, value in entries:
            array[tuple(map(int, index))] = float(value)
        return array

    x, constraints, start = cp.Variable(columns), [], 0
    a, b = dense("ACOORD", (rows, columns)), dense("BCOORD", rows)
    for cone, size in blocks["CON"][1:]:
        g = a[start : start + int(size)] @ x + b[start : start + int(size)]
        start += int(size)
        if cone == "@0:POW":
            first, second = (float(line[0]) for line in blocks["POWCONES"][2:])
            constraints.append(cp.PowCone3D(g[0], g[1], g[2], first / (first + second)))
        else:
            constraints.append(cp.SOC(g[0], g[1:]) if cone == "Q" else {"L=": g == 0, "L+": g >= 0}[cone])
    assert start == rows
    cost = dense("OBJACOORD", columns) @ x + float(blocks.get("OBJBCOORD", [[0]])[0][0])
    return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_feas=1e-10)


def exported(run, name, flags, *more):
    np.savetxt("t.csv", np.transpose([np.round(X, 1), Y]), delimiter=",", header="x,y", comments="")
    assert run("export", "t.csv", "--lam", 1e-4, *flags.split(), "-o", name, *more)[0] == 0
    return json.loads(Path(name + ".json").read_text()), fit(np.round(X, 1), Y, lam=1e-4, **PROBLEMS[flags]).objective


@pytest.mark.parametrize("cone", ["power", "soc"])
@pytest.mark.parametrize("flags", PROBLEMS)
def test_the_cbf_file_solves_to_the_certified_optimum(run, flags, cone):
    beside, best = exported(run, "a.cbf", flags, "--cone", cone)
    assert ("POWCONES" in Path("a.cbf").read_text()) == (cone == "power")
    assert beside["lower_bound"] <= beside["objective"] == pytest.approx(best, rel=1e-6)
    assert solve_cbf("a.cbf") == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("flags", PROBLEMS)
def test_highs_reads_the_mps_file_and_finds_the_grids_optimum(run, flags):
    beside, best = exported(run, "a.mps", flags)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel("a.mps") == highspy.HighsStatus.kOk
    highs.setOptionValue("time_limit", 30.0)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(beside["objective"], rel=1e-5)
    assert beside["lower_bound"] <= best * (1 + 1e-9) < beside["objective"] < best * 1.02
