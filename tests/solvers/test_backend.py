import signal
import subprocess
import sys
import time

import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy.sparse.linalg import ArpackNoConvergence

from cvxspline import InputError, SolveError, fit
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


def test_a_missing_solver_names_its_extra(monkeypatch):
    monkeypatch.setattr(backend, "installed", lambda: ("CLARABEL",))
    with pytest.raises(InputError, match=r"pip install 'cvxspline\[solvers\]'"):
        fit(X, Y, lam=1e-4, solver="ecos")
