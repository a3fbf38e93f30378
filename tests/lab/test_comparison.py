import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cvxspline.lab.comparison import Comparison, compare
from cvxspline.lab.families import FAMILIES, instance
from cvxspline.lab.trials import Settings, Trial
from cvxspline.solvers import backend

STAIRS = [instance("stairs", 15, 0)]


def test_the_command_reports_every_pairing_as_a_row(run):
    flags = "--families logistic --sizes 10 --solvers clarabel ECOS nonesuch -o a.csv -o a.json --plot p.png"
    status, out, _ = run("compare", *flags.split())
    record = json.loads(Path("a.json").read_text())
    outcomes = {(row["formulation"], row["solver"]): row["outcome"] for row in record["rows"]}
    assert (status, len(outcomes), "geometric mean" in out) == (0, 13, True)
    assert {outcomes[form, "CLARABEL"] for form in ("tree", "power", "soc", "grid")} == {"solved"}
    assert outcomes["power", "ECOS"] == outcomes["soc", "NONESUCH"] == "unsuited"
    assert record["settings"]["solver_options"]["ECOS"]["feastol"] == 1e-8
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [row["outcome"] for row in rows] == list(outcomes.values())
    assert f"clarabel={record['versions']['clarabel']}" in rows[0]["versions"]


def test_a_status_of_optimal_is_not_success():
    (trial,) = compare(STAIRS, ["soc"], ["SCS"], Settings(tolerance=1e-6, accuracy=1e-2)).trials
    assert (trial.status, trial.outcome) == ("optimal", "inaccurate")
    assert min(trial.relative_gap, trial.infeasibility) > 1e-6


def test_a_crash_and_a_time_limit_are_rows(monkeypatch):
    late = compare(STAIRS, ["tree", "soc", "grid"], ["SCS"], Settings(time_limit=1e-9))
    assert {trial.outcome for trial in late.trials} == {"time limit"}
    monkeypatch.setattr(backend, "run", lambda *a: {}["broken"])
    (trial,) = compare(STAIRS, ["soc"], ["SCS"]).trials
    assert (trial.outcome, trial.status) == ("failed", "KeyError: 'broken'")


def test_all_families_are_solved_alike_on_an_executor():
    arguments = [instance(name, 20, 0) for name in FAMILIES], ["power", "newton"], ["CLARABEL"]
    with ThreadPoolExecutor(2) as pool:
        trials = compare(*arguments, executor=pool).trials
    assert {trial.outcome for trial in trials} == {"solved"}
    assert [t.objective for t in trials] == [t.objective for t in compare(*arguments).trials]


def test_the_summary_and_profile_follow_their_definitions():
    times = {("p", "A"): 0.99, ("p", "B"): 1.98, ("q", "A"): None, ("q", "B"): 3.99}
    trials = [
        Trial(name, 1, "soc", solver, "solved" if t else "failed", "", 0.0, t or 0.1)
        for (name, solver), t in times.items()
    ]
    result = Comparison(trials, Settings(time_limit=99.99), {})
    means = {row["solver"]: row["shifted_geometric_mean"] for row in result.summary()}
    assert means == pytest.approx({"A": (1 * 100) ** 0.5 - 0.01, "B": (1.99 * 4) ** 0.5 - 0.01})
    assert {solver: list(ratios) for (_, solver), ratios in result.profile().items()} == {"A": [1, np.inf], "B": [1, 2]}
