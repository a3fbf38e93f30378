"""What a study is given and what it returns, and how its tables get into the docs."""

from __future__ import annotations

import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from cvxspline import plot
from cvxspline.files.output import write_whole
from cvxspline.lab.families import noisy_sample
from cvxspline.lab.provenance import processor

MET, KNOWN_MISS, NEW_MISS = "met", "missed, a known limit", "MISSED"


@dataclass(frozen=True)
class Setup:
    quick: bool
    calmodulin: Path | None = None
    g1: Path | None = None
    g1_column: str | None = None
    growth: Path | None = None
    results: Path | None = None
    head: Path | None = None

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def each(self, function: Callable[..., Any], cases: Iterable[Sequence[Any]], label: str) -> list[Any]:
        """Call the function on each case's arguments, on all cores. Nothing that is timed may run so."""
        cases = list(cases)
        with ProcessPoolExecutor(self.pick(None, 1)) as pool:
            return list(progress(pool.map(function, *zip(*cases, strict=True)), label, len(cases)))


@dataclass(frozen=True)
class Target:
    """What a figure should be. If it is known to fall short, `conceded` is the worst that the README admits."""

    name: str
    value: float
    least: float
    most: float
    conceded: float | None = None

    @property
    def verdict(self) -> str:
        if self.least <= self.value <= self.most:
            return MET
        known = self.conceded is not None and min(self.least, self.conceded) <= self.value <= max(
            self.most, self.conceded
        )
        return KNOWN_MISS if known else NEW_MISS

    def row(self) -> tuple[str, ...]:
        wanted = f"at most {self.most:.7g}" if self.least == -np.inf else f"{self.least:g} to {self.most:g}"
        return self.name, f"{self.value:.7g}", wanted, self.verdict


@dataclass
class Findings:
    text: str  # Markdown, for the study's place in the docs
    figures: dict[str, Any] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)  # wrong results
    targets: list[Target] = field(default_factory=list)  # which only a full run judges, and no page shows
    files: dict[str, str | bytes] = field(default_factory=dict)  # other content, by its path in the docs

    def target(
        self, name: str, value: float, most: float, least: float = -np.inf, *, conceded: float | None = None
    ) -> str:
        """Note a target, and return its figure as text."""
        self.targets.append(Target(name, value, least, most, conceded))
        return f"{value:.3g}" if abs(value) < 100 else f"{value:,.0f}"


class Absent(Exception):
    """The data or package that a study needs is not there. Such a study has not passed."""


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def for_terminal(text: str) -> str:
    """Return a study's Markdown with the columns of its tables aligned, and without its pictures."""
    parts = []
    for part in re.split(r"\n\n+", re.sub(r"!\[.*?\]\(.*?\)", "", text).strip()):
        if all(line.startswith("| ") for line in part.split("\n")):
            header, _, *rows = (line[2:-2].split(" | ") for line in part.split("\n"))
            widths = [max(map(len, column)) for column in zip_longest(header, *rows, fillvalue="")]
            lines = header, ["-" * width for width in widths], *rows
            part = "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        parts.append(part)
    return "\n\n".join(parts)


def progress(items: Iterable[Any], label: str, total: int | None = None) -> Iterable[Any]:
    """Show a bar over slow work; in a log, only every half minute."""
    pause = 0.5 if sys.stderr.isatty() else 30.0
    return tqdm(items, label, total, leave=False, delay=pause, mininterval=pause, maxinterval=60)


def publish(name: str, findings: Findings, folder: Path) -> None:
    """Write the figures, and put the text between the study's markers, or else in a page of its own."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for file, figure in findings.figures.items():
        plot.save(figure, folder / "figures" / file)
    for file, content in findings.files.items():
        (folder / file).parent.mkdir(exist_ok=True)
        write_whole(folder / file, content)
    marked = re.compile(rf"<!-- study: {name} -->.*?<!-- end -->", re.DOTALL)
    pages = (page for page in sorted(folder.rglob("*.md")) if marked.search(page.read_text(encoding="utf-8")))
    page = next(pages, folder / f"{name}.md")
    up = "../" * (len(page.relative_to(folder).parts) - 1)
    block = f"<!-- study: {name} -->\n{findings.text.replace('](figures/', f']({up}figures/')}\n<!-- end -->"
    if page.exists() and marked.search(text := page.read_text(encoding="utf-8")):
        write_whole(page, marked.sub(lambda _: block, text))
    elif findings.text:
        write_whole(page, block + "\n")


def sample(truth: Callable[[Any], Any], size: int, seed: int) -> tuple[Any, Any]:
    x, noise = noisy_sample(size, seed)
    return x, truth(x) + noise


def autoregressive(size: int, correlation: float, rng: np.random.Generator) -> Any:
    """Return AR(1) noise of the variance 1."""
    noise = rng.standard_normal(size)
    for k in range(1, size):
        noise[k] = correlation * noise[k - 1] + np.sqrt(1 - correlation**2) * noise[k]
    return noise


def best_times(calls: dict[Any, Callable[[], object]], rounds: int) -> dict[Any, float]:
    """Return each call's least time. The calls take turns, so that a busy moment hits them alike."""
    times: dict[Any, list[float]] = {name: [] for name in calls}
    for _ in progress(range(rounds + 1), "rounds of timing"):
        for name, call in calls.items():
            begun = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - begun)
    return {name: min(seconds[1:]) for name, seconds in times.items()}  # the first round warms up


def in_own_process(code: str) -> tuple[float, float, subprocess.CompletedProcess[str]]:
    """Run Python code alone; return its seconds, its peak resident memory in GiB, and the process."""
    if not Path("/proc/self/status").exists():
        raise Absent("peak memory is read from /proc, which only Linux has")
    # Unlike getrusage, this figure does not inherit the parent's peak.
    peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
    begun = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", peak + code], capture_output=True, text=True, timeout=600, check=False)
    found = re.search(r"VmHWM:\s*(\d+) kB", done.stdout)
    return time.perf_counter() - begun, int(found[1]) / 2**20 if found else np.nan, done


def machine(*packages: str) -> str:
    """Name the hardware of a timed study, and the versions of the packages that it measures beside ours."""
    peers = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"Measured on one thread of {processor()}{f', with {peers}' if peers else ''}."
