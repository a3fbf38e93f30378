"""Readers of exported files that share no code with the writers."""

import warnings
from pathlib import Path

import cvxpy as cp
import highspy
import numpy as np

ORDER = "VER POWCONES OBJSENSE VAR PSDCON CON OBJACOORD OBJBCOORD ACOORD BCOORD HCOORD DCOORD"


def solve_mps(path):
    return answer_mps(path)[0]


def solve_cbf(path):
    return answer_cbf(path)[0]


def answer_mps(path):
    """Return the optimum and x that HiGHS finds on its defaults. It warns of coefficients that it cannot keep."""
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.setOptionValue("time_limit", 30.0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)


def answer_cbf(path):
    """Read the file by the format's rules alone, and solve it on Clarabel's defaults."""
    text = "\n".join(line for line in Path(path).read_text().splitlines() if not line.startswith("#"))
    blocks = {lines[0]: [line.split() for line in lines[1:]] for lines in map(str.splitlines, text.split("\n\n"))}
    assert list(blocks) == [keyword for keyword in ORDER.split() if keyword in blocks]
    assert (blocks["VER"], blocks["OBJSENSE"]) == ([["3"]], [["MIN"]])
    columns, (rows, count) = int(blocks["VAR"][0][0]), map(int, blocks["CON"][0])
    assert (blocks["VAR"][1:], len(blocks["CON"]) - 1) == ([["F", str(columns)]], count)

    def dense(keyword, shape):
        array, ((length,), *entries) = np.zeros(shape), blocks.get(keyword, [[0]])
        assert len({tuple(entry[:-1]) for entry in entries}) == len(entries) == int(length)
        for *index, value in entries:
            array[tuple(map(int, index))] = float(value)
        return array

    (kinds, total), *numbers = blocks.get("POWCONES", [[0, 0]])
    numbers = (number for (number,) in numbers)
    powers = [np.array([float(next(numbers)) for _ in range(int(length))]) for length in numbers]
    assert (len(powers), sum(map(len, powers))) == (int(kinds), int(total))

    x, constraints, start = cp.Variable(columns), [], 0
    a, b = dense("ACOORD", (rows, columns)), dense("BCOORD", rows)
    for cone, size in blocks["CON"][1:]:
        g = a[start : start + int(size)] @ x + b[start : start + int(size)]
        start += int(size)
        constraints.append(_in_cone(g, cone, powers))
    assert start == rows

    sizes = [int(size) for (size,) in blocks.get("PSDCON", [[0]])[1:]]
    side = max(sizes, default=0)
    h, d = dense("HCOORD", (len(sizes), columns, side, side)), dense("DCOORD", (len(sizes), side, side))
    for k, n in enumerate(sizes):
        cells = [[(max(i, j), min(i, j)) for j in range(n)] for i in range(n)]
        constraints.append(cp.bmat([[h[k, :, i, j] @ x + d[k, i, j] for i, j in row] for row in cells]) >> 0)
    cost = dense("OBJACOORD", columns) @ x + float(blocks.get("OBJBCOORD", [[0]])[0][0])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the tests judge the value themselves
        return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL), x.value


def _in_cone(g, cone, powers):
    if cone.endswith(":POW"):
        weights = powers[int(cone[1:-4])] / powers[int(cone[1:-4])].sum()
        assert g.size == len(weights) + 1
        return cp.PowCone3D(g[0], g[1], g[2], weights[0]) if g.size == 3 else cp.PowConeND(g[:-1], g[-1], weights)
    if cone == "EXP":  # g0 >= g1 exp(g2 / g1)
        return g[2] <= -cp.rel_entr(g[1], g[0])
    return cp.SOC(g[0], g[1:]) if cone == "Q" else {"L=": g == 0, "L+": g >= 0}[cone]
