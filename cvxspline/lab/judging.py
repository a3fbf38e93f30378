"""The verdict on an answer: its true error and its infeasibility in the problem that it was given."""

from __future__ import annotations

import hashlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.text import encoding_of, read_whole
from ..inputs.arrays import as_floats, as_fraction
from ..messages import Option
from ..numerics.floats import Array
from . import matrices
from .optimum import Optimum
from .records import TOLERANCE
from .violation import Breach

MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Verdict:
    """What an answer is worth, as `judge` returns it.

    Attributes
    ----------
    solved, outcome
        Whether it is solved; and "solved", "inaccurate", or "undecided" if the bracket is too wide to tell.
    error
        Of the objective, as a share of the optimum; the most that the bracket allows.
    infeasibility
        The worst violation of a row.
    objective, lower_bound, upper_bound
        The answer's objective, and the bracket on the optimum.
    proved
        Whether the bracket holds in exact arithmetic; else it is certified in floats.
    """

    outcome: str
    error: float
    infeasibility: float
    objective: float
    lower_bound: float
    upper_bound: float
    tolerance: float
    proved: bool

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    def __str__(self) -> str:
        return (
            f"objective      {self.objective:.15g}\n"
            f"optimum        in [{self.lower_bound:.15g}, {self.upper_bound:.15g}], "
            f"{'proved in exact arithmetic' if self.proved else 'certified in floats'}\n"
            f"true error     {self.error:.1e}\n"
            f"infeasibility  {self.infeasibility:.1e}\n"
            f"{'SOLVED' if self.solved else f'NOT SOLVED ({self.outcome})'} at the tolerance {self.tolerance:g}"
        )


def verdict(optimum: Optimum, objective: float, breach: Breach, tolerance: float) -> Verdict:
    """An objective below the optimum is an error too. Nor may what small violations gain hide one above it."""
    infeasibility, outcome = breach.worst, "inaccurate"
    honest = objective + (max(breach.gain(), 0.0) if infeasibility <= tolerance else 0.0)
    error = least = math.inf
    if math.isfinite(objective):
        error = max(honest - optimum.lower, optimum.upper - objective) / optimum.size
        least = max(honest - optimum.upper, optimum.lower - objective) / optimum.size
    if infeasibility <= tolerance and least <= tolerance:
        outcome = "solved" if error <= tolerance else "undecided"
    return Verdict(outcome, error, infeasibility, objective, optimum.lower, optimum.upper, tolerance, optimum.proved)


def judge(instance: str | Path, answer: Any, tol: float = TOLERANCE) -> Verdict:
    """Score any solver's answer to the file `instance`, which `export` wrote.

    `answer` holds the variables in the file's order: an array, or the name of a file with one number a line.
    It is solved if its true error and its infeasibility are both within `tol`.
    """
    tol, path = as_fraction(Option("tol"), tol), Path(instance)
    content = read_whole(path).replace(b"\r\n", b"\n")
    record = _record(path, checksum(content))
    x = read_answer(answer) if isinstance(answer, str | os.PathLike) else as_floats("answer", answer)
    return judged(content.decode(), record, x, tol)


def judged(text: str, record: dict[str, Any], x: Array, tolerance: float) -> Verdict:
    """Judge an answer to the text and record of an export."""
    problem = matrices.read(text)
    if x.shape != problem.c.shape:
        raise InputError(
            f"the answer has {x.size:,} numbers, but the instance has {len(problem.c):,} variables; "
            "give one number for each, in the file's order"
        )
    optimum = Optimum(record["lower_bound"], record["objective"], record["error_unit"], record["proved"])
    with np.errstate(all="ignore"):  # A solver may have diverged.
        return verdict(optimum, problem.objective(x), problem.breach(x), tolerance)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_answer(path: Any) -> Array:
    """Read one number a line. Blank lines and what follows a # are skipped."""
    content = read_whole(path)
    encoding = encoding_of(content)
    if encoding is None:
        raise InputError(f"cannot read {path}: it is not text with one number a line")
    text = content.decode(encoding, errors="replace")
    numbers = []
    for place, line in enumerate(text.splitlines(), 1):
        if word := line.partition("#")[0].strip():
            try:
                numbers.append(float(word.lower().replace("d", "e")))  # Fortran writes 1.5D-3.
            except ValueError:
                raise InputError(f"line {place} of {path} must be one number, but is {word[:40]!r}") from None
    return np.array(numbers)


def _record(path: Path, sha256: str) -> dict[str, Any]:
    """Find the optimum of the file with this checksum, beside it or in its suite's manifest."""
    places = [place for place in (path.with_name(path.name + ".json"), path.with_name(MANIFEST)) if place.is_file()]
    for place in places:
        try:
            content = json.loads(read_whole(place))
            for record in content.get("files", [content]):
                if record.get("sha256") == sha256:
                    lower, upper, size = (float(record[key]) for key in ("lower_bound", "objective", "error_unit"))
                    if not (0 <= lower <= upper <= 2 * size < math.inf and size > 0 and "proved" in record):
                        raise ValueError
                    return record | {"lower_bound": lower, "objective": upper, "error_unit": size}
        except (ValueError, OverflowError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(f"{place} is damaged, or not from export; export the instance again") from None
    if not places:
        raise InputError(
            f"the optimum of {path} is unknown: export's {path.name}.json or {MANIFEST} must lie beside it"
        )
    raise InputError(
        f"{' and '.join(map(str, places))} {'have' if len(places) > 1 else 'has'} no optimum for the checksum of "
        f"{path}: it is no exported instance, has been changed, or was written without one; export it again"
    )
