"""Check a solver's claim that a conic program is infeasible or unbounded.

Its evidence is a vector that some matrix takes to 0. A solver accepts a product that is small beside the whole vector,
which also happens where the solution is merely huge, as after exponential growth. So here each entry of the product
must be small beside its own terms, once the noise in the vector is cut off. No change of units can fool that test.
"""

from __future__ import annotations

import numpy as np

from ..numerics.floats import Array
from .cone_program import ConeProgram
from .units import REST, Cones

FAR = 1e7  # The evidence must first hold for all points within this many units.
CANCELLED = 1e-3  # A sum counts as 0 below this share of its terms.
NOISE_LEVELS = 10.0 ** np.arange(-15, -2)  # Each of these shares of the largest entry is tried as the cut.


def seems_infeasible(program: ConeProgram, z: Array) -> bool:
    return bool(-program.b @ z > FAR * np.abs(program.A.T @ z).max())


def shows_infeasible(program: ConeProgram, cones: Cones, z: Array, exempt: Array) -> bool:
    """Tell whether A'z = 0 but for the `exempt` columns, and b'z < 0, with z in the dual cones."""
    sizes, columns = np.abs(z) / np.abs(z).max(), program.A.T
    # A curved cone is cut whole, so that z stays in it. But a norm may lose entries, and an exponential cone whose
    # exponent has no weight is just two signs.
    of_cone = np.zeros(len(cones.exponent))
    np.maximum.at(of_cone, cones.cone, sizes)
    exponents = np.where(cones.part == REST, sizes, 0.0)
    of_exponent = np.bincount(cones.cone, exponents)[cones.cone]
    for noise in NOISE_LEVELS:
        is_flat = cones.is_exponential[cones.cone] & (of_exponent < noise)
        kept = np.where(is_flat, (sizes >= noise) & (z > 0), of_cone[cones.cone] >= noise) * z
        kept[cones.is_second_order[cones.cone] & (cones.part == REST) & (sizes < noise)] = 0.0
        cancels = np.abs(columns @ kept) <= CANCELLED * (abs(columns) @ np.abs(kept))
        if np.all(cancels | exempt) and program.b @ kept < program.b @ z / 2:
            return True
    return False


def shows_unbounded(program: ConeProgram, cones: Cones, ray: Array, s: Array) -> bool:
    """Tell whether Px = 0 and c'x < 0 along the ray x, and -Ax stays in the cones, where s lies."""
    P, c, A, _, _ = program
    if not -c @ ray > FAR * np.abs(np.append((A @ ray + s)[~cones.is_inequality], P @ ray)).max():
        return False
    for noise in NOISE_LEVELS * np.abs(ray).max():
        kept = ray * (np.abs(ray) >= noise)
        moved, terms = A @ kept, abs(A) @ np.abs(kept)
        misses = np.where(cones.is_inequality, moved, np.abs(moved + s * (terms > 0)))
        is_straight = np.abs(P @ kept) <= CANCELLED * (abs(P) @ np.abs(kept))
        if np.all(misses <= CANCELLED * terms) and is_straight.all() and c @ kept < c @ ray / 2:
            return True
    return False
