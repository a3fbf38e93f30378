"""An outside program as a solver: it gets an exported file, and writes its answer."""

from __future__ import annotations

import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from string import Formatter

from ..errors import InputError
from .export import FORMATS, exported
from .families import Instance
from .isolation import ending
from .judging import judged, read_answer
from .optimum import Reference
from .records import Settings, Trial

FILES = {"cbf": ("cbf",), "mps": ("mps",), "instance": ("cbf", "mps")}  # Each placeholder stands for these formats.
PLACEHOLDERS = (*FILES, "answer", "accuracy", "time_limit")
ENDINGS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]
UNSUITED = 77  # Test harnesses skip a case by this exit status.


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    placeholders: frozenset[str]
    folder: str  # The program runs in this folder.

    @classmethod
    def of(cls, name: str, command: str | Sequence[str]) -> Command:
        """Check a command, given as its words or as a line that is split as a shell would, but not run by one."""
        try:
            words = _split(command) if isinstance(command, str) else [os.fspath(word) for word in command]
            fields = {field for word in words for _, field, _, _ in Formatter().parse(word) if field is not None}
            if unknown := sorted(fields - set(PLACEHOLDERS)):
                raise ValueError(f"{{{unknown[0]}}} is none of {', '.join(f'{{{known}}}' for known in PLACEHOLDERS)}")
            filled = [
                word.format_map(dict.fromkeys(fields, "") | {"accuracy": 1.0, "time_limit": 1.0}) for word in words
            ]
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"cannot read the command of {name!r}: {error}; a brace of its own is written twice"
            ) from None
        if len(fields & set(FILES)) != 1:
            raise InputError(
                f"the command of {name!r} must have one of {{cbf}}, {{mps}} and {{instance}}, for its file"
            )
        if shutil.which(filled[0]) is None:
            raise InputError(f"the command of {name!r} starts with {words[0]!r}, which is no program that can be run")
        return cls(tuple(words), frozenset(fields), os.getcwd())

    @property
    def formulations(self) -> list[str]:
        (file,) = self.placeholders & set(FILES)
        return [formulation for formulation, kind in FORMATS.items() if kind in FILES[file]]

    def __str__(self) -> str:
        return " ".join(shlex.quote(word) if set(word) & set(" '\"") else word for word in self.words)


def _split(line: str) -> list[str]:
    return shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line)


def run_program(command: Command, row: Trial, instance: Instance, reference: Reference, settings: Settings) -> Trial:
    """Fill in the row. The time is that of the whole process, and the exit status 0 is its claim to be optimal."""
    text, record = exported(instance.standard, reference, row.formulation)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        file, answer, out, err = (
            Path(scratch, name) for name in (f"instance.{record['format']}", "answer.txt", "out", "err")
        )
        file.write_bytes(text.encode())
        filled: dict[str, object] = {**dict.fromkeys(FILES, str(file)), "answer": str(answer)}
        filled |= {"accuracy": float(settings.accuracy), "time_limit": float(settings.time_limit)}
        try:
            code, seconds = _run(
                [word.format_map(filled) for word in command.words], command.folder, out, err, settings.time_limit
            )
        except OSError as error:
            return replace(row, status=f"cannot start: {error.strerror or error}")
        row = replace(row, build_seconds=0.0, solve_seconds=seconds)
        if code is None:
            return replace(row, outcome="time limit", status="stopped")
        if code:
            return replace(
                row, outcome="unsuited" if code == UNSUITED else "failed", status=ending(code, err.read_bytes())
            )
        answer = answer if "answer" in command.placeholders else out
        try:
            found = judged(text, record, read_answer(answer), settings.tolerance)
        except InputError as error:
            return replace(row, status=str(error).replace(str(answer), "the answer"))
    return replace(row, outcome=found.outcome, status="optimal", error=found.error, infeasibility=found.infeasibility)


def _run(words: list[str], folder: str, out: Path, err: Path, limit: float) -> tuple[int | None, float]:
    """Return the exit status, or None at the time limit, and the seconds. Nothing that it started outlives it."""
    before = {number: signal.signal(number, lambda *_: sys.exit(1)) for number in ENDINGS}
    try:
        with out.open("wb") as output, err.open("wb") as errors, ThreadPoolExecutor(1) as waiter:
            begun = time.perf_counter()
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, start_new_session=True
            )
            try:  # With a timeout, the process's own wait would poll, and miss the end by up to 50 ms.
                return waiter.submit(process.wait).result(min(limit, 1e6)), time.perf_counter() - begun
            except TimeoutError:
                return None, time.perf_counter() - begun
            finally:
                with suppress(AttributeError, OSError):  # Windows has no process groups.
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
