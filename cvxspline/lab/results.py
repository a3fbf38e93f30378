"""The results file: a line of JSON for each run, appended as it ends. Every line stands alone."""

from __future__ import annotations

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import check_outputs
from ..files.text import read_whole
from ..notes import note
from ..result.storage import plain
from .records import LEVELS, OUTCOMES, Settings, Trial
from .summary import Comparison

FORMAT, VERSION = "cvxspline run", 1
START = json.dumps({"format": FORMAT}).encode()[:-1]  # Every line starts with this.
SHARED = ("time_limit", "cells")  # Runs that differ in these settings cannot be ranked together.
SETTINGS = (*SHARED, "max_points", "rank_by")
MOST = 10**15  # No count or time of a run comes near this.
TYPES: dict[str, Any] = {"str": str, "int": int, "float": int | float | None, "int | None": int | None}


class Results:
    """The runs that a file holds. Of two lines for one run, the later counts."""

    def __init__(self, path: str | Path, create: bool = False) -> None:
        self.path, self.trials = path, dict[tuple, Trial]()
        self.settings: Settings | None = None
        # Each package's versions are kept in the order in which they were seen.
        self.versions: dict[str, dict[str, None]] = defaultdict(dict)
        if create:
            check_outputs([path], [])
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} must be a regular file, to hold results")
        content = b"" if create and not os.path.exists(path) else read_whole(path)
        *lines, last = content.split(b"\n")
        # A line is torn if its writer was killed.
        torn = START.startswith(last[: len(START)]) and not last.rstrip().endswith(b"}}")
        self._keep = len(content) - len(last) * torn
        self._opening = b"" if torn else b"\n"
        self._mended, self._replaced = not last, 0
        for place, line in enumerate(lines + [last] * (not torn), 1):
            if line.strip():
                self._take(place, line)
        if self._replaced:
            note(f"{path} holds {self._replaced:,} of its runs twice, and the later counts; keep each machine's apart")

    def _take(self, place: int, line: bytes) -> None:
        try:
            row = json.loads(line)
            later = row["format"] == FORMAT and row["version"] > VERSION
            found = None if later else _run_of(row)
        except (ValueError, OverflowError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(
                f"line {place} of {self.path} is no run of compare; remove it, or name another file"
            ) from None
        if found is None:
            raise InputError(f"{self.path} was written by a later cvxspline; upgrade to read it")
        self._require_shared(found[1])
        earlier = self.trials.get(found[0].run)
        self._replaced += earlier is not None and earlier.outcome not in ("unsuited", "failed")
        self._remember(*found)

    def forget_failure(self, row: Trial) -> None:
        if row.run in self.trials and self.trials[row.run].outcome == "failed":
            del self.trials[row.run]

    def _remember(self, trial: Trial, settings: Settings, versions: dict[str, str]) -> None:
        self.trials[trial.run], self.settings = trial, settings
        for package, version in versions.items():
            self.versions[package][version] = None

    def _require_shared(self, settings: Settings) -> None:
        for name in SHARED if self.settings else ():
            if (found := getattr(self.settings, name)) != getattr(settings, name):
                raise self._mismatch(f"{name} {'at its default' if found is None else f'{found:g}'}")

    def _mismatch(self, what: str) -> InputError:
        return InputError(f"{self.path} holds runs with {what}, which do not go with others; name another results file")

    def require_alike(self, rows: Iterable[Trial], settings: Settings, versions: dict[str, str]) -> None:
        """Refuse to add these rows if they would be ranked with others of the same names that mean something else."""
        self._require_shared(settings)
        self._require_one_meaning([*self.trials.values(), *rows])
        if changed := [name for name, version in versions.items() if set(self.versions.get(name, ())) - {version}]:
            note(f"{self.path} holds runs with another version of {', '.join(changed)}; the report names each")

    def _require_one_meaning(self, trials: Iterable[Trial]) -> None:
        checksums: dict[str, str] = {}
        told: dict[tuple[str, float], tuple[str, float]] = {}
        for t in trials:
            if checksums.setdefault(t.instance, t.checksum) != t.checksum:
                raise self._mismatch(f"other numbers for the instance {t.instance!r}")
            if t.outcome == "unsuited":
                continue
            if (first := told.setdefault((t.solver, t.tolerance), (t.options, t.accuracy))) != (t.options, t.accuracy):
                raise self._mismatch(f"{t.solver} at the accuracy {first[1]:g}, as {first[0]!r}")

    def append(self, trial: Trial, settings: Settings, versions: dict[str, str]) -> None:
        shared = {name: getattr(settings, name) for name in SETTINGS}
        row = {"format": FORMAT, "version": VERSION, **asdict(trial), **shared, "versions": versions}
        try:
            with open(self.path, "ab") as file:
                if not self._mended:
                    file.truncate(self._keep)
                    file.write(self._opening)
                    self._mended = True
                file.write(json.dumps(plain(row), allow_nan=False).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror or error}") from None
        self._remember(trial, settings, versions)

    def comparison(self) -> Comparison:
        if self.settings is None:
            raise InputError(f"{self.path} holds no run yet")
        trials = list(self.trials.values())
        self._require_one_meaning(trials)
        levels = tuple(level for level in LEVELS if any(t.level == level for t in trials))
        settings = replace(self.settings, levels=levels, repeats=max(t.repeat for t in trials))
        return Comparison(trials, settings, {name: " and ".join(found) for name, found in self.versions.items()})


def _run_of(row: dict[str, Any]) -> tuple[Trial, Settings, dict[str, str]]:
    values = {f.name: row[f.name] for f in fields(Trial)}
    if row["format"] != FORMAT or not all(isinstance(values[f.name], TYPES[str(f.type)]) for f in fields(Trial)):
        raise TypeError
    values |= {
        f.name: float(math.nan if row[f.name] is None else row[f.name]) for f in fields(Trial) if f.type == "float"
    }
    trial = Trial(**values)
    counted = all(0 <= count < MOST for count in (trial.points - 1, trial.repeat - 1, trial.iterations or 0))
    timed = trial.outcome != "solved" or 0 < trial.solve_seconds <= trial.seconds < MOST
    if not (counted and timed and trial.outcome in OUTCOMES):
        raise ValueError
    settings = Settings(**{name: row[name] for name in ("tolerance", "accuracy", *SETTINGS)}).checked()
    return trial, settings, {str(package): str(version) for package, version in row["versions"].items()}


def load_results(path: str | Path) -> Comparison:
    """Return all the runs of the results file `path`, as a `Comparison`."""
    return Results(path).comparison()
