"""A solver comparison as one HTML page that works offline, with no script. Every text passes through `escape`."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from html import escape
from importlib.resources import files
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...lab import suites, summary
from ...lab.records import CLOCKS, Trial, level_title
from ...messages import counted
from ..page import Page
from ..profile import error_against_time, growth_with_size, profiles_by_formulation
from ..views import image, summaries, table

if TYPE_CHECKING:
    from ...lab.summary import Comparison

BUSY = 0.9  # If the runs had less than this share of a core, other work has inflated the times.
# The outcomes of an instance's repeats, the worst first, and what stands for each in place of the seconds.
MARKS = {"failed": "fail", "time limit": "time", "inaccurate": "off", "undecided": "?", "unsuited": "", "solved": None}


class Report(Page):
    """The page of a solver comparison."""

    title = "Solver comparison"


def report(comparison: Any) -> Report:
    """Return the HTML page of a `comparison`: what `compare` returned, or the name of a results file."""
    from ...lab.results import load_results
    from ...lab.summary import SHIFT, Comparison

    if not isinstance(comparison, Comparison):
        comparison = load_results(comparison)
    if not (ran := [t for t in comparison.trials if t.outcome != "unsuited"]):
        raise InputError("there is nothing to report, as no run was made")
    tolerances = comparison.tolerances
    wrong = [t for t in ran if t.falsely_optimal]
    typical = tolerances[(len(tolerances) - 1) // 2]
    header, rows = summary.run_table(comparison, sorted(wrong, key=_shortfall, reverse=True))
    shown = [k for k, name in enumerate(header) if name not in ("outcome", "build s", "status")]
    unsuited = summary.unsuited_table(comparison)
    parts = {
        "subject": escape(_subject(comparison, ran)),
        "shift": f"{SHIFT:g}",
        "typical": level_title(typical),
        "clock": CLOCKS[comparison.settings.rank_by],
        "summaries": summaries(comparison),
        "profiles": image(partial(profiles_by_formulation, comparison), "Performance profiles", "svg"),
        "errors": image(partial(error_against_time, comparison), "True error against time", "svg"),
        "growth": image(partial(growth_with_size, comparison, typical), "Time and iterations against size", "svg"),
        "instances": "".join(_by_instance(comparison, tolerance, tolerance == typical) for tolerance in tolerances),
        "unsuited": table("Unsuited pairings", unsuited[1], unsuited[0]) if unsuited[1] else "",
        "wrong": f"{len(wrong):,} of the {sum(t.status == 'optimal' for t in ran):,}",
        "false": table("", ([row[k] for k in shown] for row in rows), [header[k] for k in shown]) if wrong else "",
        "setting": _setting(comparison, ran),
    }
    return Report(Template(files(__name__).joinpath("page.html").read_text("utf-8")).substitute(parts))


def _shortfall(trial: Trial) -> float:
    return float(np.fmax(trial.error, trial.infeasibility)) / trial.tolerance


def _subject(comparison: Comparison, ran: list[Trial]) -> str:
    names = {t.instance for t in comparison.trials}
    points = [t.points for t in ran]
    suite = [
        f", the suite {name} in version {suites.VERSION}" for name, own in suites.SUITES.items() if names == {*own}
    ]
    sizes = " to ".join(dict.fromkeys(f"{end(points):,}" for end in (min, max)))
    counts = (len(ran), "run"), (len({t.pairing for t in ran}), "pairing"), (len(names), "instance")
    runs, pairings, instances = (counted(count, noun) for count, noun in counts)
    return f"{runs} of {pairings} of formulation and solver, on {instances} of {sizes} points{''.join(suite)}."


def _by_instance(comparison: Comparison, tolerance: float, unfolded: bool) -> str:
    runs: dict[tuple[str, str, str], list[Trial]] = defaultdict(list)
    for t in comparison.at(tolerance):
        runs[t.run[:3]].append(t)
    times = comparison.times(level=tolerance)
    pairings = [(row["formulation"], row["solver"]) for row in comparison.summary(tolerance)]
    lines = ["<tr><th></th>" + "".join(f"<th>{escape(f)}<br>{escape(s)}</th>" for f, s in pairings) + "</tr>"]
    points = {t.instance: t.points for t in comparison.trials}
    for k, name in sorted(enumerate(points), key=lambda item: (points[item[1]], item[1])):
        cells = []
        for pairing in pairings:
            own = runs[name, *pairing]
            outcome = next((word for word in MARKS if any(t.outcome == word for t in own)), "unsuited")
            text = (
                MARKS[outcome]
                if outcome != "solved"
                else f"{times[pairing][k]:.{4 if times[pairing][k] < 0.01 else 3}f}"
            )
            about = escape("; ".join(dict.fromkeys(f"{t.outcome}: {t.status}" for t in own)))
            cells.append(f'<td class="{outcome.split()[0]}" title="{about}">{text}</td>')
        lines.append(f"<tr><th>{escape(name)}</th>{''.join(cells)}</tr>")
    grid = f'<div class="wide"><table class="grid">{"".join(lines)}</table></div>'
    return f"<details{' open' if unfolded else ''}><summary>At {level_title(tolerance)}</summary>{grid}</details>"


def _setting(comparison: Comparison, ran: list[Trial]) -> str:
    settings = comparison.settings
    shares = [t.cpu_share for t in ran if t.cpu_share == t.cpu_share]
    facts: list[tuple[str, object]] = [("machine", name) for name in dict.fromkeys(t.machine for t in ran) if name]
    if shares:
        busy = sum(share < BUSY for share in shares)
        facts.append(
            ("share of a core", f"median {np.median(shares):.0%}; under {BUSY:.0%} in {busy} of {len(shares):,} runs")
        )
    facts += [
        ("time limit", f"{settings.time_limit:g} s"),
        ("repeats", max(t.repeat for t in ran)),
        (
            "grid",
            f"{settings.cells} cells per interval"
            if settings.cells
            else f"{suites.CELLS} cells per interval in a suite, else about 1,500 in all",
        ),
        ("versions", ", ".join(f"{name} {version}" for name, version in comparison.versions.items())),
    ]
    told = {
        (t.solver, -t.tolerance): (t.solver, f"{t.tolerance:g}", f"{t.accuracy:g}", t.options or "its defaults")
        for t in ran
    }
    header = "solver", "judged at", "asked for", "options, or command"
    return table("", facts) + table("All that each solver was told", [told[key] for key in sorted(told)], header)
