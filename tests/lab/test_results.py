"""The results file, and runs that end badly."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from cvxspline import FitWarning, InputError
from cvxspline.lab import Settings, compare, comparison, instance, load_results
from cvxspline.solvers import backend

INSTANCES = [instance(family, 6, 0) for family in ("stairs", "convex")]
FLAGS = ["--families", "stairs", "convex", "--sizes", "6", "--solvers", "CLARABEL", "--cells", "2"]
TIMES = ("build_seconds", "solve_seconds", "cpu_share")


def untimed(path):
    return [json.loads(line) | dict.fromkeys(TIMES) for line in Path(path).read_text().splitlines()]


def small(path, **settings):
    return compare(INSTANCES, ["soc", "newton"], ["CLARABEL"], Settings(**settings), results=path)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_rows(run, how):
    flags = ["compare", *FLAGS, "--levels", "low", "high", "--repeats", "2", "--results"]
    command = [sys.executable, "-m", "cvxspline", *flags, "killed.jsonl", "-o", "part.csv"]
    with subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL) as process:
        while not Path("killed.jsonl").exists() or Path("killed.jsonl").read_text().count("\n") < 4:
            assert process.poll() is None
            time.sleep(0.02)
        os.killpg(process.pid, how)
    kept = Path("killed.jsonl").read_text()
    if how == signal.SIGINT:
        assert (process.returncode, len(Path("part.csv").read_text().splitlines()) > 3) == (130, True)
    assert run(*flags, "killed.jsonl")[0] == run(*flags, "whole.jsonl")[0] == 0
    assert kept.count("\n") < len(untimed("whole.jsonl")) == 40
    assert Path("killed.jsonl").read_text().startswith(kept[: kept.rindex("\n")])
    assert untimed("killed.jsonl") == untimed("whole.jsonl")


@pytest.mark.parametrize("cut", [1, 2, 200, -5])
def test_a_line_cut_short_is_made_again(tmp_path, cut):
    path = tmp_path / "runs.jsonl"
    first = small(path)
    whole, content = untimed(path), path.read_bytes()
    path.write_bytes(content[:-cut] if cut > 0 else content[: content.rindex(b'{"format"') - cut])
    assert small(path).trials[:3] == first.trials[:3]
    small(path, repeats=2)
    assert untimed(path)[:4] == whole
    assert len(load_results(path).trials) == 8


def test_a_second_call_runs_only_what_is_new(tmp_path, monkeypatch):
    path = tmp_path / "runs.jsonl"
    first = small(path)
    compare(INSTANCES, ["soc"], ["ECOS"], results=path)
    monkeypatch.setattr(comparison, "isolated", None)
    assert small(path).trials == first.trials
    assert {row["solver"] for row in load_results(path).summary()} == {"CLARABEL", "ECOS", "cvxspline"}


def test_a_pairing_that_becomes_suited_is_run(tmp_path):
    before, after = (small(tmp_path / "runs.jsonl", max_points=most).trials for most in (5, None))
    assert ({t.outcome for t in before}, {t.outcome for t in after}) == ({"unsuited"}, {"solved"})
    assert load_results(tmp_path / "runs.jsonl").trials == after


def test_runs_that_cannot_be_ranked_together_are_refused(tmp_path):
    path = tmp_path / "runs.jsonl"
    small(path)
    content = path.read_text()
    for settings in ({"time_limit": 5}, {"accuracy": 1e-7}, {"options": {"clarabel": {"max_iter": 3}}}):
        with pytest.raises(InputError, match="name another results file"):
            small(path, **settings)
    with pytest.raises(InputError, match="other numbers for the instance 'stairs-6-0'"):
        compare([replace(INSTANCES[1], name="stairs-6-0")], ["newton"], results=path)
    assert path.read_text() == content
    path.write_text(content.replace('"numpy": "', '"numpy": "0+'))
    with pytest.warns(FitWarning, match="another version of numpy"):
        small(path, repeats=2)
    assert " and " in load_results(path).versions["numpy"]


@pytest.mark.parametrize("text", ["x,y\n1,2\n", "notes", '{"format": "cvxspline"}', '{"a": 1', "[1]\n", "\xff\x00"])
def test_another_file_is_left_alone(run, text):
    Path("mine").write_text(text)
    status, _, err = run("compare", *FLAGS, "--results", "mine")
    assert (status, "is no run of compare" in err, Path("mine").read_text()) == (2, True, text)


def test_a_run_that_a_joined_file_holds_twice_is_noted(tmp_path):
    small(path := tmp_path / "runs.jsonl")
    path.write_text(path.read_text() * 2)
    with pytest.warns(FitWarning, match="4 of its runs twice"):
        assert len(load_results(path).trials) == 4


@pytest.mark.parametrize("damage", [{"points": 10**30}, {"solve_seconds": 10**400}, {"outcome": "fine"}, {"repeat": 0}])
def test_a_damaged_line_is_named(tmp_path, damage):
    small(path := tmp_path / "runs.jsonl")
    first, second, *_ = path.read_text().splitlines()
    path.write_text(f"{first}\n{json.dumps(json.loads(second) | damage)}\n")
    with pytest.raises(InputError, match="line 2 of"):
        load_results(path)


def test_ctrl_c_keeps_the_rows_so_far(monkeypatch):
    isolated, calls = comparison._isolated, []

    def third_is_interrupted(run):
        calls.append(run)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return isolated(run)

    monkeypatch.setattr(comparison, "_isolated", third_is_interrupted)
    with pytest.raises(KeyboardInterrupt) as stop:
        small(None)
    assert [t.outcome for t in stop.value.comparison.trials] == ["solved"] * 2


def with_broken_scs(fault, run):
    """In the worker. The hang holds the GIL, as a solver's may."""
    solve = backend.run
    breaks = os.abort if fault == "crash" else partial(ctypes.PyDLL(None).sleep, 600)
    backend.run = lambda problem, solver, *rest: breaks() if solver == "SCS" else solve(problem, solver, *rest)
    try:
        return IN_WORKER(run)
    finally:
        backend.run = solve


IN_WORKER = comparison._in_worker


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "outcome"), [("crash", "failed"), ("hang", "time limit")])
def test_a_solver_that_crashes_or_hangs_costs_one_row(monkeypatch, fault, outcome):
    monkeypatch.setattr(comparison, "_in_worker", partial(with_broken_scs, fault))
    rows = compare(INSTANCES[:1], ["soc"], ["SCS", "CLARABEL"], Settings(time_limit=1, levels=["low", "middle"])).trials
    assert [t.outcome for t in rows] == [outcome, "solved"] * 2
    assert ("signal 6" if fault == "crash" else "not run") in rows[2].status
