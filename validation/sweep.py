"""Seeded random problems of every kind, each put through all the uses of its result."""

from __future__ import annotations

import signal
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cvxspline
from cvxspline.lab.families import logistic
from cvxspline.losses.separation import Separated
from cvxspline.messages import plural
from cvxspline.notes import gathered_notes

from .problems import random_case, random_groups, random_limits
from .study import Findings, Setup, best_times, machine, progress, sample, table
from .uses import USES, Solved

SEEDS, LIMIT_SEEDS, GROUP_SEEDS = 2000, 220, 300  # each sweep's seeds follow those of the one before
PATIENCE = 10  # seconds of processor time for the fit, and for each use
KINDS = {
    "fit": "Curves",
    "interpolate": "Interpolants",
    "fit_cdf": "Distributions",
    "fit_additive": "Additive models",
    "fit_quantiles": "Sets of quantile curves",
}
FAULTY, UNSOLVED, SLOW, NO_OPTIMUM = "With a fault", "Unsolved", "Slow", "No optimum"
COLUMNS = ("Problems", NO_OPTIMUM, "Passing every use", SLOW, UNSOLVED, FAULTY, "By Newton", "Second opinion short")


class Tried(NamedTuple):
    kind: str
    facts: dict[str, bool]  # by column
    troubles: list[tuple[str, str]]  # each a column of the table, and what happened


class Impatient(KeyboardInterrupt):
    """No solver takes this for a breakdown of its own."""


@contextmanager
def patience() -> Iterator[None]:
    if not hasattr(signal, "ITIMER_PROF"):  # Windows
        yield
        return

    def interrupt(*_: Any) -> None:
        raise Impatient

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def tried(seed: int) -> Tried:
    """Solve one problem and use its result. Any warning counts, but the doubts that random data deserve."""
    draw = random_case if seed < SEEDS else random_limits if seed < SEEDS + LIMIT_SEEDS else random_groups
    case, troubles = draw(seed), []

    def attempt(name: str, action: Any, subject: Any) -> Any:
        try:
            with patience(), warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", cvxspline.FitWarning)
                return action(subject)
        except Impatient:
            troubles.append((SLOW, name))
        except Exception as error:  # of any kind, as the sweep is there to find those too
            expected: dict[type, str] = {cvxspline.SolveError: UNSOLVED}  # bands refit, and may fall short too
            expected |= {Separated: NO_OPTIMUM, cvxspline.GapWarning: UNSOLVED} if name == "fit" else {}
            column = expected.get(type(error), FAULTY)
            troubles.append((column, f"{name}: {type(error).__name__}: {error}"))
        return None

    solved = attempt("fit", Solved.of, case)
    for name, use in USES.items() if solved else ():
        if fault := attempt(name, use, solved):
            troubles.append((FAULTY, f"{name}: {fault}"))
    facts = {"Problems": True, "Passing every use": not troubles}
    if solved:
        facts |= {"By Newton": solved.result.method == "newton", "Second opinion short": bool(solved.shortfalls)}
    return Tried(KINDS[case.call], facts, troubles)


def automatic_speed(setup: Setup) -> Findings:
    """Time the sweep's curves whose lam is chosen, against a plain fit that is timed beside each slow one."""
    plain, ratios = partial(cvxspline.fit, *sample(logistic, 100, 0)), {}
    cases = {seed: random_case(seed) for seed in range(setup.pick(SEEDS, 12))}
    automatic = {seed: case for seed, case in cases.items() if case.call == "fit" and case.options["lam"] is None}
    unit = best_times({"plain": plain}, 5)["plain"]
    for seed, case in progress(automatic.items(), "automatic fits"):
        with gathered_notes(), suppress(Separated):
            begun = time.perf_counter()
            case.solve()
            ratios[seed] = (time.perf_counter() - begun) / unit
            if ratios[seed] > 20:
                times = best_times({"plain": plain, "case": case.solve}, 2)
                ratios[seed] = times["case"] / times["plain"]
    by_dof = [ratios.pop(seed) for seed in list(ratios) if automatic[seed].options["dof"] is not None]
    findings, each = Findings(""), sorted(ratios.values()) or [0.0]
    slowest = findings.target("the slowest over a plain automatic fit of 100 rows", each[-1], 60, conceded=100)
    findings.text = (
        f"Of {len(ratios)} such fits, the median takes {np.median(each):.1f} times as long as an automatic monotone "
        f"fit of 100 rows, and the slowest {slowest} times. "
    )
    if by_dof:
        slowest = findings.target("the slowest with a given dof, likewise", max(by_dof), 30, conceded=100)
        findings.text += f"Of {len(by_dof)} with a given `dof`, they take {np.median(by_dof):.1f} and {slowest} times. "
    findings.text += machine()
    return findings


def sweep(setup: Setup) -> Findings:
    return _swept(setup, range(setup.pick(SEEDS, 40)), conceded=0.05)


def limit_sweep(setup: Setup) -> Findings:
    return _swept(setup, range(SEEDS, SEEDS + setup.pick(LIMIT_SEEDS, 10)), conceded=2)


def group_sweep(setup: Setup) -> Findings:
    first = SEEDS + LIMIT_SEEDS
    return _swept(setup, range(first, first + setup.pick(GROUP_SEEDS, 6)), conceded=2)


def _swept(setup: Setup, seeds: range, conceded: float) -> Findings:
    findings = Findings("")
    tallies, unfinished = {kind: Counter[str]() for kind in KINDS.values()}, defaultdict(list)
    for seed, (kind, facts, troubles) in zip(seeds, setup.each(tried, zip(seeds), "problems"), strict=True):
        tallies[kind].update(facts)
        tallies[kind].update({column for column, _ in troubles})
        for column, text in troubles:
            if column == FAULTY:
                findings.failures.append(f"seed {seed}: {text}")
            elif column != NO_OPTIMUM:
                unfinished[f"{column} in {text.partition(':')[0]}"].append(seed)
    fits = unfinished.get(f"{UNSOLVED} in fit", [])
    others = set().union(*unfinished.values()) - set(fits)
    findings.target("fits that are not certified", len(fits), 0)
    findings.target(
        "problems that are slow, or have an unsolved use (%)", 100 * len(others) / len(seeds), 0, conceded=conceded
    )
    rows = [(kind, *(int(tally[column]) for column in COLUMNS)) for kind, tally in tallies.items() if tally]
    lists = (
        f"{trouble}: {plural('seed', len(own))} {', '.join(map(str, own))}." for trouble, own in unfinished.items()
    )
    findings.text = f"{table(('Kind', *COLUMNS), rows)}\n\n{' '.join(lists)}".strip()
    return findings
