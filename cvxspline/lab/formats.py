"""A CVXPY minimisation as the text of a file for other solvers: CBF for cones, MPS for a QP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.floats import Array


def cbf_text(problem: cp.Problem) -> str:
    """Return version 3 of the Conic Benchmark Format, in which Ax + b lies in a product of cones.

    CVXPY's rows run through zero, nonnegative, second-order, semidefinite, exponential and power cones.
    """
    data, constant = _matrices(problem, quadratic=False)
    dims = data["dims"]
    a = sparse.csr_array(-data["A"])
    b = data["b"]
    powers = [(alpha, 1 - alpha) for alpha in dims.p3d] + [tuple(alphas) for alphas in dims.pnd]
    kinds = {alphas: k for k, alphas in enumerate(dict.fromkeys(powers))}
    cones = [f"{name} {size}" for name, size in (("L=", dims.zero), ("L+", dims.nonneg)) if size]
    cones += [f"Q {size}" for size in dims.soc] + ["EXP 3"] * dims.exp
    cones += [f"@{kinds[alphas]}:POW {len(alphas) + 1}" for alphas in powers]
    exponents = [repr(number) for alphas in kinds for number in (len(alphas), *alphas)]

    # A semidefinite cone is a lower triangle, row by row, with sqrt(2) on the entries off the diagonal.
    cells = [(k, i, j) for k, size in enumerate(dims.psd) for i in range(size) for j in range(i + 1)]
    scale = [1.0 if i == j else math.sqrt(0.5) for _, i, j in cells]
    before, triangles, exponential, after = np.split(
        np.arange(len(b)), np.cumsum([dims.zero + dims.nonneg + sum(dims.soc), len(cells), 3 * dims.exp])
    )
    # The exponential cone is r3 >= r2 exp(r1 / r2) in CVXPY, and r1 >= r2 exp(r3 / r2) in CBF.
    rows = np.concatenate([before, exponential.reshape(-1, 3)[:, ::-1].ravel(), after])

    blocks = [
        ["VER", "3"],
        ["POWCONES", f"{len(kinds)} {sum(map(len, kinds))}", *exponents] if kinds else [],
        ["OBJSENSE", "MIN"],
        ["VAR", f"{a.shape[1]} 1", f"F {a.shape[1]}"],
        _counted("PSDCON", [(size,) for size in dims.psd]),
        ["CON", f"{len(rows)} {len(cones)}", *cones],
        _counted("OBJACOORD", _nonzeros(data["c"])),
        ["OBJBCOORD", repr(constant)] if constant else [],
        _counted("ACOORD", _entries(a[rows])),
        _counted("BCOORD", _nonzeros(b[rows])),
        _counted("HCOORD", [(cells[i][0], j, *cells[i][1:], scale[i] * h) for i, j, h in _entries(a[triangles])]),
        _counted("DCOORD", [(*cells[i], scale[i] * d) for i, d in _nonzeros(b[triangles])]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def mps_text(problem: cp.Problem) -> str:
    """Return free-format MPS. QUADOBJ holds the lower triangle of P, and the objective's RHS its negated constant."""
    data, constant = _matrices(problem, quadratic=True)
    rows, columns = data["A"].shape
    if rows > data["dims"].zero + data["dims"].nonneg:
        raise InputError("this problem needs cones, which MPS cannot hold; export it as .cbf")
    by_column = [[f" X{j} COST {cost!r}"] for j, cost in enumerate(data["c"].tolist())]
    for i, j, value in _entries(data["A"]):
        by_column[j].append(f" X{j} R{i} {value!r}")
    lines = ["NAME CVXSPLINE", "ROWS", " N COST"]
    lines += [f" {'E' if i < data['dims'].zero else 'L'} R{i}" for i in range(rows)]
    lines += ["COLUMNS", *(line for column in by_column for line in column), "RHS"]
    lines += [f" RHS COST {-constant!r}"] if constant else []
    lines += [f" RHS R{i} {value!r}" for i, value in _nonzeros(data["b"])]
    lines += ["BOUNDS", *(f" FR BND X{j}" for j in range(columns))]
    if data.get("P") is not None:
        lines += ["QUADOBJ", *(f" X{j} X{i} {value!r}" for i, j, value in _entries(sparse.tril(data["P"])))]
    return "\n".join([*lines, "ENDATA\n"])


def _matrices(problem: cp.Problem, quadratic: bool) -> tuple[dict[str, Any], float]:
    """Return CVXPY's form, min x'Px/2 + c'x + constant with b - Ax in a product of cones, and the constant."""
    data, _, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={"use_quad_obj": quadratic})
    return data, float(inverse[-1][cp.settings.OFFSET])


def _entries(matrix: Any) -> list[tuple[int, int, float]]:
    """Return the nonzero entries, column by column."""
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    return list(zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True))


def _nonzeros(vector: Array) -> list[tuple[int, float]]:
    return [(i, float(vector[i])) for i in np.flatnonzero(vector).tolist()]


def _counted(keyword: str, entries: Sequence[tuple[float, ...]]) -> list[str]:
    return [keyword, str(len(entries)), *(" ".join(map(repr, entry)) for entry in entries)] if entries else []
