import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from scipy.sparse.linalg import ArpackNoConvergence

from cvxspline import GapWarning, InputError, SolveError, cross_check, fit, fit_many
from cvxspline.solvers import backend

from ..oracles import stairs

X, Y = stairs(12)
# The command line, saying when the solver starts. No solver reaches the accuracy asked below, so it is still at work.
ANNOUNCING = """
import os, sys
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from cvxspline.cli import main
solve = SolvingChain.solve_via_data
SolvingChain.solve_via_data = lambda *a, **k: os.write(1, b"solving\\n") and solve(*a, **k)
sys.exit(main())
"""


class Panic(BaseException):
    pass


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("solver", "method"), [("SCS", "conic"), ("OSQP", "grid")])
def test_ctrl_c_inside_a_solver_ends_the_command(solver, method, tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in zip(*stairs(1000), strict=True)))
    flags = f"--lam 1e-4 --method {method} --solver {solver} --tol 1e-12 --time-limit 30"
    with subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING, "fit", table, *flags.split(), "-o", tmp_path / "rows.csv"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background inherits SIG_IGN
    ) as child:
        assert child.stdout.readline() == b"solving\n"
        time.sleep(0.7)
        child.send_signal(signal.SIGINT)
        _, errors = child.communicate()
    assert (child.returncode, errors, list(tmp_path.iterdir())) == (130, b"", [table])


@pytest.mark.parametrize("method", ["bnb", "conic", "grid"])
@pytest.mark.parametrize("error", [ArpackNoConvergence("no luck", [], []), Panic("no luck")])
def test_any_exception_of_a_solver_is_a_clear_error(method, error, monkeypatch):
    def broken(*_):
        raise error

    monkeypatch.setattr(CLARABEL, "solve_via_data", broken)
    with pytest.raises(SolveError, match=f"CLARABEL.*{type(error).__name__}: .*no luck"):
        fit(X, Y, lam=1e-4, method=method, **{"bnb": {"max_nodes": 1}, "grid": {"cells": 2}}.get(method, {}))


def test_a_missing_solver_names_its_package(monkeypatch):
    monkeypatch.setattr(backend, "installed", lambda: ("CLARABEL",))
    with pytest.raises(InputError, match="pip install ecos"):
        fit(X, Y, lam=1e-4, solver="ecos")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("kind", [TimeoutError, ValueError, Panic])
@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_what_the_callers_signal_handler_raises_reaches_the_caller(solver, kind, monkeypatch):
    solve, handled = SolvingChain.solve_via_data, threading.Event()

    def handler(*_):
        handled.set()
        raise kind("from the caller")

    def signalled(*arguments, **options):
        os.kill(os.getpid(), signal.SIGUSR1)
        handled.wait(10)
        return solve(*arguments, **options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", signalled)
    of_ctrl_c, earlier = signal.getsignal(signal.SIGINT), signal.signal(signal.SIGUSR1, handler)
    try:
        with pytest.raises(kind, match="from the caller"):
            fit(X, Y, lam=1e-4, solver=solver)
    finally:
        signal.signal(signal.SIGUSR1, earlier)
    assert signal.getsignal(signal.SIGINT) is of_ctrl_c
    assert not signal.pthread_sigmask(signal.SIG_BLOCK, ())


# Factorising this matrix keeps SCS in its set-up for a good part of a second. Its solve would then go on for long.
IN_THE_SET_UP = """
import os, signal, threading
import cvxpy as cp, numpy as np, scipy.sparse, scs
from cvxspline.solvers import backend
signal.signal(signal.SIGINT, signal.default_int_handler)
A, x = scipy.sparse.random(6000, 3000, density=0.004, random_state=0), cp.Variable(3000)
problem = cp.Problem(cp.Minimize(-cp.sum(A @ x)), [A @ x <= np.random.default_rng(0).random(6000)])
solve = scs.solve
scs.solve = lambda *a, **k: threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start() or solve(*a, **k)
try:
    print(backend.run(problem, "SCS", 1e-15, 20).status)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(not hasattr(signal, "sigtimedwait"), reason="needs sigtimedwait")
def test_ctrl_c_is_not_lost_while_scs_sets_up():
    done = subprocess.run([sys.executable, "-c", IN_THE_SET_UP], capture_output=True, text=True, check=True)
    assert done.stdout.split()[-1] == "interrupted"


def test_no_solve_touches_the_filters_of_warnings(monkeypatch):
    solve, seen = SolvingChain.solve_via_data, []

    def watched(*arguments, **options):
        seen.append(list(warnings.filters))
        return solve(*arguments, **options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", watched)
    cross_check(X, Y, lam=1e-4)
    assert len(seen) > 2
    assert all(filters == warnings.filters for filters in seen)


@pytest.mark.parametrize(
    "pool", [nullcontext, ThreadPoolExecutor, partial(ProcessPoolExecutor, 1, get_context("spawn"))]
)
def test_every_open_gap_is_reported_at_the_callers_line_from_any_executor(pool):
    curves = Y[:, None] + np.random.default_rng(0).normal(size=(len(Y), 4))
    with pool() as executor, pytest.warns(GapWarning) as caught:
        fitted = fit_many(X, curves, lam=1e-6, method="bnb", max_nodes=1, executor=executor)
    unproved = [f"curve {name}" for name, spline in fitted.items() if not spline.certificate.certified]
    assert [str(each.message).partition(":")[0] for each in caught] == unproved != []
    assert {each.filename for each in caught} == {__file__}
