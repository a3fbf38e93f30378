"""The standard suite on the solvers that are installed, as `cvxspline compare` runs it."""

from __future__ import annotations

import math

import numpy as np

from cvxspline.lab import Settings, compare, suite
from cvxspline.lab.records import LEVELS
from cvxspline.lab.summary import Comparison
from cvxspline.plot.profile import error_against_time, profiles_by_formulation
from cvxspline.solvers import backend

from .study import Findings, Setup, table

LEAST_SHARE = 0.9  # of a core; with less, the time limit cuts off runs that would have ended
SECONDS = 5.0
SPARSE = ("CLARABEL", "ECOS", "QOCO", "SCS", "HIGHS", "OSQP", "PIQP", "QPALM")
SLOW = ("CVXOPT", "SCIP", "DAQP", "PROXQP")  # on the standard suite they would mostly wait for the time limit


def solvers(setup: Setup) -> Findings:
    def run(name: str, names: tuple[str, ...], forms: list[str]) -> Comparison | None:
        found = [solver for solver in names if solver in backend.installed()]
        instances = setup.pick(suite(name), suite("quick")[:2])
        settings = Settings(time_limit=setup.pick(SECONDS, 1.0), levels=setup.pick(tuple(LEVELS), ("low", "middle")))
        return compare(instances, forms, found, settings, results=setup.results) if found else None

    main = run("standard", SPARSE, ["newton", "tree", "power", "soc", "grid"])
    slow = run("quick", SLOW, ["soc", "grid"])
    assert main is not None
    share = float(np.nanmedian([t.cpu_share for t in main.trials]))
    versions = ", ".join(f"{name} {version}" for name, version in (main.versions | (slow or main).versions).items())
    text = (
        f"The standard suite, with a limit of {SECONDS:g} s. A cell has the instances solved, and the shifted "
        f"geometric mean of the solver's seconds. The last column counts runs at all levels.\n\n{_table(main)}\n\n"
        + (f"Four more solvers, on the quick suite alone:\n\n{_table(slow)}\n\n" if slow else "")
        + "![Performance profiles](figures/profile.png)\n\n![True error against time](figures/errors.png)\n\n"
        f"Measured one run at a time on {' and '.join({t.machine: 0 for t in main.trials if t.machine})}, "
        f"with {versions}."
    )
    faults = [
        f"Newton fails on {t.instance}" for t in main.trials if t.formulation == "newton" and t.outcome != "solved"
    ]
    faults += [f"the bracket of {t.instance} is too wide" for t in main.trials if t.outcome == "undecided"]
    findings = Findings(
        text, {"profile.png": profiles_by_formulation(main), "errors.png": error_against_time(main)}, faults
    )
    findings.target("the median run's share of a core", share, most=math.inf, least=LEAST_SHARE)
    return findings


def _table(result: Comparison) -> str:
    levels = [{(r["formulation"], r["solver"]): r for r in result.summary(level)} for level in result.tolerances]
    rows = [
        (
            *pairing,
            levels[0][pairing]["instances"],
            *(f"{level[pairing]['solved']} ({level[pairing]['solve_mean']:.3f})" for level in levels),
            sum(level[pairing]["falsely_optimal"] for level in levels),
        )
        for pairing in levels[(len(levels) - 1) // 2]
    ]
    names = (name.capitalize() for name in result.settings.levels)
    return table(("Formulation", "Solver", "Takes", *names, "Falsely `optimal`"), rows)
