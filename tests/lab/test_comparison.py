import csv
import json
import pickle
import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from cvxspline import GapWarning, InputError, SolveError, fit
from cvxspline.fitting.entry import standard_form
from cvxspline.lab import dialects
from cvxspline.lab.comparison import BAD_OPTION, compare
from cvxspline.lab.families import FAMILIES, Instance, instance
from cvxspline.lab.optimum import reference_of
from cvxspline.lab.records import LEVELS, Settings, Trial
from cvxspline.lab.summary import Comparison
from cvxspline.lab.trials import run_trial
from cvxspline.solvers import backend
from cvxspline.solvers.subproblems import Subproblems

RELEASED_COLUMNS = """instance points formulation solver outcome status build_seconds solve_seconds iterations
infeasibility relative_gap objective lower_bound tolerance accuracy time_limit cells max_points versions gap_met
rank_by"""
STAIRS = [instance("stairs", 15, 0)]


def here(formulation, solver="CLARABEL", chosen=STAIRS[0], **settings):
    """Run in this process, which a patch reaches."""
    return run_trial(Settings(**settings), (chosen, formulation, solver))


def test_the_command_reports_every_pairing_as_a_row(run):
    flags = "--families logistic --sizes 10 --solvers clarabel ECOS xpress --rank-by total"
    flags += " --cells 30 -o a.csv -o a.json --plot p.png"
    status, out, err = run("compare", *flags.split())
    record = json.loads(Path("a.json").read_text())
    outcomes = {(row["formulation"], row["solver"]): row["outcome"] for row in record["rows"]}
    assert (status, len(outcomes), "geometric mean" in out, "not run: XPRESS" in err) == (0, 13, True, True)
    assert {outcomes[form, "CLARABEL"] for form in ("tree", "power", "soc", "grid")} == {"solved"}
    assert outcomes["power", "ECOS"] == outcomes["soc", "XPRESS"] == "unsuited"
    assert record["settings"]["solver_options"]["ECOS"]["feastol"] == record["settings"]["accuracy"] == 1e-5
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [row["outcome"] for row in rows] == list(outcomes.values())
    assert f"clarabel={record['versions']['clarabel']}" in rows[0]["versions"]
    assert list(rows[0])[:21] == RELEASED_COLUMNS.split()
    assert all(row["shifted_geometric_mean"] == row["total_mean"] >= row["solve_mean"] for row in record["summary"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--solvers clarabell", "did you mean CLARABEL?"),
        ("--solvers clarabel clarabell", "did you mean CLARABEL?"),
        ("--solvers xpress", "not installed"),
        ("--solvers osqp --formulations soc", "nothing could be run"),
        ("--solvers scs --option ecos abstol=1", "not among the solvers"),
        ("--solvers scs --option scs max_iter=1", "SCS refuses its options"),
        ("--solvers osqp --option osqp rho=-1", "OSQP refuses its options"),
        ("--solvers clarabel --option clarabel direct_solve_method=none", "CLARABEL refuses its options"),
        ("--solvers cvxspline --formulations grid", "solves only newton"),
        ("--option scs scale", "KEY=VALUE"),
        ("--levels low --tol 1e-2", "give either"),
        ("--accuracy low", "--levels"),
        ("--repeats 0", "repeats"),
        ("--suite quick", "a suite fixes"),
        ("--report a.csv", "must end in .html"),
    ],
)
def test_a_slip_is_refused(run, flags, cause):
    status, _, err = run("compare", "--sizes", 5, "--results", "runs.jsonl", *flags.split())
    assert (status, cause in err) == (2, True), err
    assert "nothing" in cause or not Path("runs.jsonl").exists()


def test_scs_solves_what_it_is_asked_for():
    trials = compare([instance(name, 30, 0) for name in FAMILIES], ["soc"], ["SCS"], Settings(time_limit=100)).trials
    assert [t.outcome for t in trials] == ["solved"] * 5
    assert "eps_abs=1e-05 eps_rel=1e-05 max_iters=1000000000" in trials[0].options


def test_levels_repeats_and_options_reach_the_solver():
    settings = Settings(levels=["high", "low"], repeats=2, options={"ecos": {"max_iters": 2}})
    result = compare(STAIRS, ["tree", "soc"], ["CLARABEL", "ECOS"], replace(settings, time_limit=1))
    low, high = ([t for t in result.at(level) if t.pairing == ("soc", "CLARABEL")] for level in ("low", "high"))
    assert [(t.repeat, t.tolerance, t.accuracy) for t in low] == [(1, 1e-3, 1e-4), (2, 1e-3, 1e-4)]
    assert (low[0].iterations < high[0].iterations, high[0].error < 1e-9 < low[0].error) == (True, True)
    assert {t.iterations for t in result.trials if t.pairing == ("soc", "ECOS")} == {2}
    assert not any(t.outcome == "solved" for t in result.trials if t.solver == "ECOS")
    assert "spread" in str(result)


@pytest.mark.parametrize("solver", [*backend.ACCURACY, *dialects.ACCURACY])
def test_each_solver_takes_its_options_at_every_level(solver):
    if solver not in backend.installed():
        pytest.skip("the extra 'benchmark' installs it")
    rows = [here("grid", solver, instance("stairs", 4, 0), tolerance=tol, cells=1) for tol in LEVELS.values()]
    assert rows[0].error < 1e-2
    assert not [t.status for t in rows if BAD_OPTION.search(t.status)]


def test_a_status_of_optimal_is_not_success():
    trial = here("soc", "SCS", tolerance=1e-6, accuracy=1e-2)
    assert (trial.status, trial.outcome, trial.falsely_optimal) == ("optimal", "inaccurate", True)
    assert min(trial.relative_gap, trial.error, trial.infeasibility) > 1e-6


def test_an_exception_and_a_time_limit_are_rows(monkeypatch):
    late = compare(STAIRS, ["tree", "soc", "grid"], ["SCS"], Settings(time_limit=1e-9))
    assert {trial.outcome for trial in late.trials} == {"time limit"}
    monkeypatch.setattr(backend, "run", lambda *a: {}["broken"])
    trial = here("soc", "SCS")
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


def test_an_unsuited_instance_costs_nothing_and_gains_nothing():
    times = {("easy", "all"): 0.09, ("hard", "all"): 8.0, ("easy", "some"): 0.19, ("hard", "some"): None}
    trials = [Trial(i, 1, "soc", s, "solved" if t else "unsuited", "", 0.0, t) for (i, s), t in times.items()]
    result = Comparison(trials, Settings(), {})
    first, second = result.summary()
    assert (first["solver"], first["rank"], second["rank"]) == ("all", 1, 2)
    assert (second["solved"], second["instances"], second["unsuited"]) == (1, 1, 1)
    assert second["shifted_geometric_mean"] == pytest.approx(0.19)
    assert list(result.profile()["soc", "some"]) == [0.19 / 0.09]


def test_repeats_that_overlap_share_a_rank():
    times = {"A": (1.0, 1.5, 3.0), "B": (2.0, 2.1, 2.2), "C": (4.0, 4.0, 4.0), "D": (0.1, 0.1, None)}
    trials = [
        Trial("p", 1, "soc", solver, "solved" if t else "failed", "", 0.0, t or 0.1, repeat=k)
        for solver, own in times.items()
        for k, t in enumerate(own, 1)
    ]
    rows = Comparison(trials, Settings(), {}).summary()
    assert [(row["solver"], row["rank"], row["solved"]) for row in rows] == [
        ("A", 1, 1),
        ("B", 1, 1),
        ("C", 3, 1),
        ("D", 4, 0),
    ]
    assert [rows[0][key] for key in ("least_mean", "solve_mean", "greatest_mean")] == pytest.approx([1, 1.5, 3])


def test_a_comparison_pickled_without_levels_keeps_its_tolerance():
    trial, settings = Trial("p", 1, "soc", "A", "solved", "", 1.0, 1.0), Settings(1e-6, 1e-8)
    for item, last in ((trial, "gap_met"), (settings, "rank_by")):
        for name in list(vars(item))[list(vars(item)).index(last) + 1 :]:
            del vars(item)[name]
    result = pickle.loads(pickle.dumps(Comparison([trial], settings, {})))
    assert (result.summary()[0]["tolerance"], ",1e-06,1e-08," in result.csv()) == (1e-6, True)
    assert "1 of 1" in str(result)


def test_a_row_built_by_hand_has_the_tolerance_of_the_settings():
    result = Comparison([Trial("p", 1, "soc", "A", "solved", "", 1.0, 1.0)], Settings(1e-6, 1e-8), {})
    assert (result.tolerances, ",1e-06,1e-08," in result.csv()) == ([1e-6], True)


def test_either_clock_can_rank():
    trials = [Trial("p", 1, "soc", "A", "solved", "", 3.0, 1.0), Trial("p", 1, "soc", "B", "solved", "", 0.0, 2.0)]
    by_solving, by_total = (Comparison(trials, settings, {}) for settings in (Settings(), Settings(rank_by="total")))
    assert [row["solver"] for row in by_solving.summary() + by_total.summary()] == ["A", "B", "B", "A"]
    first = by_solving.record()["profile"][0]
    assert (first["ratios"], first["solve_ratios"], first["total_ratios"]) == ([1], [1], [2])
    with pytest.raises(InputError, match="rank_by"):
        compare(STAIRS, settings=Settings(rank_by="wall"))


def test_the_tree_pays_for_building_its_nodes(monkeypatch):
    program, now, built = Subproblems.program, time.perf_counter, []
    monkeypatch.setattr(Subproblems, "program", lambda *a: built.append(a) or program(*a))
    monkeypatch.setattr(time, "perf_counter", lambda: now() + 1000 * len(built))
    trial = here("tree")
    assert (trial.build_seconds // 1000, trial.solve_seconds // 1000) == (len(built), 0)


def test_the_tree_gets_one_attempt_at_a_node(monkeypatch):
    program, built = Subproblems.program, []
    monkeypatch.setattr(Subproblems, "program", lambda self, *a: built.append(a[0]) or program(self, *a))
    monkeypatch.setattr(backend, "run", lambda *a: backend.Run("error", False, 0, 0, None))
    monkeypatch.setattr("cvxspline.lab.trials.PASSES", 1)
    here("tree", chosen=instance("stairs", 3, 0))
    assert len(built) == len(set(built)) == 7


def test_newton_says_whether_it_converged(monkeypatch):
    wave = instance("wave", 60, 0)
    task, reference = (wave, "newton", "cvxspline"), reference_of(wave.standard)
    good = run_trial(Settings(), task, reference)
    monkeypatch.setattr("cvxspline.solvers.newton.least_squares.MAX_STEPS", 0)
    bad = run_trial(Settings(), task, reference)
    assert [(t.outcome, t.status) for t in (good, bad)] == [("solved", "optimal"), ("inaccurate", "stalled")]


def test_a_solver_without_multipliers_can_score(monkeypatch):
    invert = CLARABEL.invert

    def without_multipliers(*arguments):
        solution = invert(*arguments)
        solution.dual_vars = {}
        return solution

    reference = reference_of(STAIRS[0].standard, 100)
    monkeypatch.setattr(CLARABEL, "invert", without_multipliers)
    for form in ("soc", "grid"):
        trial = run_trial(Settings(), (STAIRS[0], form, "CLARABEL"), reference)
        assert (trial.outcome, trial.objective) == ("solved", pytest.approx(reference.exact.upper, rel=1e-4))
        assert np.isnan(trial.relative_gap)

    x, y = STAIRS[0].standard.data.x, STAIRS[0].standard.data.y
    with pytest.raises(SolveError, match="CLARABEL returns no multipliers"):
        fit(x, y, lam=1e-6, method="conic")
    with pytest.warns(GapWarning, match="CLARABEL returns no multipliers"):
        fit(x, y, lam=1e-6, method="grid")


@pytest.mark.parametrize("loss", ["huber", "quantile"])
def test_a_gross_outlier_does_not_hide_a_poor_curve(loss):
    x = np.linspace(-3, 3, 20)
    y = np.where(np.arange(20) == 7, 999999999, np.tanh(x) + np.random.default_rng(0).normal(0, 0.1, 20))
    far = [Instance("far", standard_form(x, y, None, loss=loss).with_lam(1e-4))]
    good, coarse = compare(far, ["soc", "grid"], ["CLARABEL"], Settings(1e-6, 1e-8, cells=1)).trials
    assert (good.outcome, good.gap_met, coarse.gap_met) == ("solved", "relative", "")
    assert good.relative_gap < 1e-6 < coarse.relative_gap
    assert good.objective == pytest.approx(fit(x, y, lam=1e-4, loss=loss).objective, rel=1e-12)


def test_an_optimum_of_zero_is_solved_by_the_absolute_gap():
    line = [Instance("line", standard_form(np.arange(8.0), np.arange(8.0) / 3, None).with_lam(1.0))]
    result = compare(line, ["grid"], ["CLARABEL"], Settings(accuracy=1e-8, cells=4))
    assert [(t.outcome, t.gap_met) for t in result.trials] == [("solved", "absolute")]
    assert re.search("absolute +optimal", str(result))


def test_a_coarse_grid_shows_in_the_certified_gap_and_not_in_the_error():
    x = np.linspace(-3, 3, 30)
    y = np.tanh(x) + np.random.default_rng(0).normal(0, 1e-3, 30)
    quiet = [Instance("quiet", standard_form(x, y, None).with_lam(1e-7))]
    coarse, best = compare(quiet, ["grid", "newton"], ["CLARABEL"], Settings(tolerance=1e-3, cells=1)).trials
    assert coarse.objective > 1.01 * best.objective
    assert (coarse.outcome, coarse.gap_met, best.outcome, best.gap_met) == ("solved", "", "solved", "relative")
    assert coarse.error < 1e-3 < 1e-2 < coarse.relative_gap


def test_the_accuracy_follows_the_tolerance_unless_it_was_given():
    assert [replace(old, tolerance=1e-7).accuracy for old in (Settings(), Settings(accuracy=1e-5))] == [1e-8, 1e-5]


def test_a_solver_that_gets_the_squares_as_a_cone_gets_them_scaled_for_it():
    assert here("grid", "ECOS", instance("stairs", 300, 0), tolerance=1e-3, cells=4).outcome == "solved"


def test_a_grid_without_a_feasible_curve_costs_only_its_rows():
    pinned = {"through": [(1, 0), (2, 1)], "slopes_at": [(1, 0), (2, 0)]}
    steep = Instance("steep", standard_form(np.arange(4.0), np.arange(4.0), **pinned).with_lam(1.0))
    trials = compare([steep, *STAIRS], ["soc", "grid"], ["CLARABEL"], Settings(cells=1)).trials
    assert [t.outcome for t in trials] == ["solved", "unsuited", "solved", "solved"]
    assert "use more cells" in trials[1].status
