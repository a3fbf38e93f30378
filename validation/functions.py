"""Problems in functions: their brackets against certified fits, and their time against the conic method's."""

from __future__ import annotations

import itertools
import time
from collections import Counter
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import cvxspline
from cvxspline.lab.families import logistic, stairs
from cvxspline.notes import gathered_notes

from .cases import Case
from .problems import random_case, random_limits
from .restated import restated
from .study import Findings, Setup, best_times, in_own_process, machine, sample, table
from .sweep import KINDS

FIRST_SEED, PROBLEMS = 50_000, 500  # The method was tuned on other seeds.
ROUNDING = 1e-11  # The two brackets may miss each other by this share of the optimum.
LARGE = """
from validation.functions import monotone_problem, sample, stairs
monotone_problem(*sample(stairs, {rows}, 0)).solve()
"""


class Outcome(NamedTuple):
    kind: str
    status: str
    overlaps: bool
    gap: float
    seconds: float


def _case(seed: int) -> Case:
    return (random_limits if seed % 3 == 2 else random_case)(seed)


def bracketed(seed: int) -> Outcome | None:
    """Solve a random fit again in functions. None means that the fit itself has no certified optimum."""
    case = _case(seed)
    with gathered_notes(Warning):
        try:
            result = case.solve()
        except cvxspline.CvxsplineError:
            return None
        problem, begun = restated(result, *case.rows), time.process_time()
        problem.solve()
    seconds, slack = time.process_time() - begun, ROUNDING * result.objective
    overlaps = problem.lower_bound <= result.objective + slack
    overlaps &= result.certificate.lower_bound <= problem.upper_bound + slack
    return Outcome(KINDS[case.call], str(problem.status), bool(overlaps), problem.history[-1].gap, seconds)


def function_sweep(setup: Setup) -> Findings:
    findings, wanted = Findings(""), setup.pick(PROBLEMS, 12)
    offered = (
        seed for seed in itertools.count(FIRST_SEED) if _case(seed).call in ("fit", "fit_additive", "fit_quantiles")
    )
    outcomes: dict[int, Outcome] = {}
    while len(outcomes) < wanted:
        seeds = list(itertools.islice(offered, wanted - len(outcomes)))
        found = zip(seeds, setup.each(bracketed, zip(seeds), "problems"), strict=True)
        outcomes |= {seed: outcome for seed, outcome in found if outcome}

    rows = []
    for kind in Counter(outcome.kind for outcome in outcomes.values()):
        own = [outcome for outcome in outcomes.values() if outcome.kind == kind]
        seconds = [outcome.seconds for outcome in own]
        counts = len(own), sum(o.overlaps for o in own), sum(o.status == "optimal" for o in own)
        rows.append((kind, *counts, f"{np.median(seconds):.2f}", f"{max(seconds):.1f}"))
    findings.failures += [f"seed {seed}: the brackets miss" for seed, o in outcomes.items() if not o.overlaps]
    still_open = {seed: outcome for seed, outcome in outcomes.items() if outcome.status != "optimal"}
    findings.target("problems that do not close (%)", 100 * len(still_open) / len(outcomes), 2)
    rest = "; ".join(f"seed {seed}, {o.status} at a gap of {o.gap:.0e}" for seed, o in still_open.items())
    header = "Kind", "Problems", "Brackets overlap", "Closed at 1e-6", "Median seconds", "Most seconds"
    findings.text = table(header, rows) + (f"\n\nStill open: {rest}." if rest else "")
    return findings


def monotone_problem(x: np.ndarray, y: np.ndarray) -> cvxspline.Problem:
    f = cvxspline.Function((x.min(), x.max()))
    cost = cp.sum_squares(f(x) - y) / 2 + 1e-7 * len(x) * f.roughness / 2
    return cvxspline.Problem(cp.Minimize(cost), [f.derivative() >= 0])


def _in_functions(x: np.ndarray, y: np.ndarray) -> None:
    problem = monotone_problem(x, y)
    problem.solve()
    if problem.status != "optimal":
        raise cvxspline.SolveError(f"the monotone problem of {len(x)} rows ended as {problem.status}")


def function_speed(setup: Setup) -> Findings:
    findings, rows = Findings(""), []
    for truth, size in itertools.product((logistic, stairs), setup.pick((100, 1000, 10_000), (100,))):
        x, y = sample(truth, size, seed=7)
        conic = partial(cvxspline.fit, x, y, lam=1e-7 * size, method="conic")
        times = best_times({"functions": partial(_in_functions, x, y), "conic": conic}, setup.pick(3, 1))
        ratio = times["functions"] / times["conic"]
        if size >= 1000:
            findings.target(f"{truth.__name__}, {size} rows: the time over conic's", ratio, 1)
        rows.append((truth.__name__, f"{size:,}", f"{times['functions']:.3f}", f"{times['conic']:.3f}", f"{ratio:.2f}"))
    sizes = setup.pick((100, 10_000, 100_000), (100, 200, 400))
    base, small, large = (in_own_process(LARGE.format(rows=size))[1] for size in sizes)
    findings.target(
        "memory per row, at the largest size over the next",
        (large - base) / (small - base) * sizes[1] / sizes[2] if small > base else 0.0,
        1.2,
    )
    peaks = ", ".join(
        f"{peak:.2f} GiB for {size:,} rows" for peak, size in zip((base, small, large), sizes, strict=True)
    )
    memory = f"A process peaks at {peaks}."
    header = "Truth", "Rows", "`Problem` (s)", "`conic` (s)", "Ratio"
    findings.text = f"{table(header, rows)}\n\n{memory} {machine('cvxpy', 'clarabel')}"
    return findings
