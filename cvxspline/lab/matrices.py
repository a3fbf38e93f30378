"""An exported file read back as matrices, so that an answer is judged on the very numbers that its solver got."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from ..inputs.options import Options
from ..numerics.floats import Array
from .violation import EXPONENTIAL, NONNEGATIVE, POWER, PRICE_ACCURACY, SECOND_ORDER, ZERO, Breach, moves

CBF_CONES = {"L=": ZERO, "L+": NONNEGATIVE, "Q": SECOND_ORDER, "EXP": EXPONENTIAL, "POW": POWER}
CLARABEL_CONES: dict[str, Callable[[Cone], Any]] = {
    ZERO: lambda cone: clarabel.ZeroConeT(cone.size),
    NONNEGATIVE: lambda cone: clarabel.NonnegativeConeT(cone.size),
    SECOND_ORDER: lambda cone: clarabel.SecondOrderConeT(cone.size),
    EXPONENTIAL: lambda _: clarabel.ExponentialConeT(),
    POWER: lambda cone: clarabel.PowerConeT(cone.exponent),
}


class Cone(NamedTuple):
    kind: str
    size: int
    exponent: float | None = None


@dataclass(frozen=True, eq=False)
class Matrices:
    """Minimise x'Px/2 + c'x + constant, with Ax + b in a product of cones."""

    p: Any
    c: Array
    constant: float
    a: Any
    b: Array
    cones: list[Cone]

    def objective(self, x: Array) -> float:
        return float(x @ (self.p @ x) / 2 + self.c @ x + self.constant)

    def breach(self, x: Array) -> Breach:
        rows, start, found = self.a @ x + self.b, 0, []
        for cone, alike in groupby(self.cones):
            end = start + cone.size * len(list(alike))
            found.append(moves(cone.kind, rows[start:end].reshape(-1, cone.size), cone.exponent).ravel())
            start = end
        return Breach(np.concatenate(found), lambda: self.multipliers)

    @cached_property
    def multipliers(self) -> Array:
        """Those of the rows, as Clarabel finds them. Its exponential cone runs the other way."""
        order, start = np.arange(len(self.b)), 0
        for cone in self.cones:
            if cone.kind == EXPONENTIAL:
                order[[start, start + 2]] = start + 2, start
            start += cone.size
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, Options.time_limit
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = PRICE_ACCURACY
        p = sparse.csc_matrix(sparse.triu(self.p))
        a = sparse.csc_matrix(-self.a[order])
        cones = [CLARABEL_CONES[cone.kind](cone) for cone in self.cones]
        return np.array(clarabel.DefaultSolver(p, self.c, a, self.b[order], cones, settings).solve().z)[order]

    def sizes(self) -> dict[str, Any]:
        """Linear cones are counted by their rows."""
        cones: Counter[str] = Counter()
        for cone in self.cones:
            cones[cone.kind] += cone.size if cone.kind in (ZERO, NONNEGATIVE) else 1
        return {"variables": len(self.c), "constraints": len(self.b), "nonzeros": self.a.nnz, "cones": dict(cones)}


def read(text: str) -> Matrices:
    """Read a text that `formats` wrote, which its checksum must have shown. Other writers use more of each format."""
    return _mps(text) if text.startswith("NAME") else _cbf(text)


def _cbf(text: str) -> Matrices:
    parts = re.sub(r"\A#.*\n", "", text).split("\n\n")
    blocks = {keyword: lines for keyword, *lines in map(str.splitlines, parts)}
    columns, rows = (int(blocks[keyword][0].split()[0]) for keyword in ("VAR", "CON"))
    exponents, cones = blocks.get("POWCONES", [])[2::3], []
    for name, size in map(str.split, blocks["CON"][1:]):
        index, _, name = name.rpartition(":")
        cones.append(Cone(CBF_CONES[name], int(size), float(exponents[int(index[1:])]) if index else None))
    c, b = (_vector(blocks.get(key, [])[1:], size) for key, size in (("OBJACOORD", columns), ("BCOORD", rows)))
    a = _matrix(blocks["ACOORD"][1:], (rows, columns))
    constant = float(blocks.get("OBJBCOORD", [0])[0])
    return Matrices(sparse.csr_array((columns, columns)), c, constant, a, b, cones)


def _mps(text: str) -> Matrices:
    parts = re.split(r"\n(?! )", text.strip())
    blocks = {keyword: lines for keyword, *lines in map(str.splitlines, parts)}
    kinds = [line.split()[0] for line in blocks["ROWS"][1:]]
    rows, columns = len(kinds), len(blocks["BOUNDS"])

    def numbered(keyword: str) -> list[str]:
        """Return the lines with names as numbers. The objective is one more row."""
        return re.sub(r"RHS|[RX]", "", "\n".join(blocks.get(keyword, [])).replace("COST", str(rows))).splitlines()

    whole = _matrix(numbered("COLUMNS"), (columns, rows + 1)).T.tocsr()
    rhs = _vector(numbered("RHS"), rows + 1)
    triangle = _matrix(numbered("QUADOBJ"), (columns, columns))
    p = triangle + sparse.triu(triangle, 1).T
    cones = [Cone(ZERO if kind == "E" else NONNEGATIVE, len(list(alike))) for kind, alike in groupby(kinds)]
    return Matrices(p, whole[[rows]].toarray()[0], -float(rhs[-1]), -whole[:rows], rhs[:-1], cones)


def _matrix(lines: list[str], shape: tuple[int, int]) -> Any:
    i, j, values = np.array(" ".join(lines).split(), float).reshape(-1, 3).T
    return sparse.csr_array((values, (i.astype(int), j.astype(int))), shape)


def _vector(lines: list[str], size: int) -> Array:
    i, values = np.array(" ".join(lines).split(), float).reshape(-1, 2).T
    return np.bincount(i.astype(int), values, size).astype(float)
