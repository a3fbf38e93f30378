"""Pickles keep opening, wherever the modules move."""

import importlib
import io
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cvxspline
from cvxspline.migrations import _Unpickler, upgraded
from cvxspline.naming import RECORDS

from .oracles import stairs

X, Y = stairs(12)
# Every class and function that a pickle of release 0.1.0 can name.
PATHS = """bands.Bands bands.bootstrap certificate.Certificate certificate.Multipliers crosscheck.CrossCheck
crosscheck.GridRow crosscheck.MethodRow crosscheck.cross_check distribution.Distribution distribution.fit_cdf
errors.SolveError fitting.fit inputs.Constraints inputs.Data lab.comparison.Comparison lab.families.Instance
lab.trials.Settings lab.trials.Trial losses.Loss many.fit_many model.Model problem.Problem problem.Rows problem.Standard
selection.Selection sklearn.MonotoneSplineRegressor solvers.backend.Run solvers.bnb.Subproblems solvers.program.Part
solvers.program.Program spline.Axes spline.Derivative spline.Spline storage.load tree.Node tree.Tree
verification.Check verification.Verification verification.verify"""


@pytest.mark.parametrize("path", PATHS.split())
def test_the_paths_of_the_release_resolve(path):
    module, name = f"cvxspline.{path}".rsplit(".", 1)
    assert _Unpickler(io.BytesIO(f"c{module}\n{name}\n.".encode())).load().__name__ == name


def test_a_loss_of_the_release_becomes_the_loss_that_it_names():
    loss = pickle.loads(upgraded(b"ccvxspline.losses\nLoss\n)\x81(Vname\nVhuber\nVparameter\nF0.5\ndb."))
    assert loss.value(np.array([2.5]), np.array([0.0])) == 0.5 * (2.5 - 0.25)


def test_a_pickled_result_names_no_module_of_the_package():
    spline = cvxspline.fit(X, Y, loss="huber")
    spline(X)
    results = spline, spline.derivative(), cvxspline.fit_cdf(X), cvxspline.verify(spline, X, Y), spline.certificate
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(results)) if isinstance(word, str)]
    assert "cvxspline" in words
    assert not [word for word in words if word.startswith("cvxspline.")]
    again = pickle.loads(pickle.dumps(spline))
    assert (str(again), again.selection.scores.tolist()) == (str(spline), spline.selection.scores.tolist())


@pytest.mark.parametrize("name", RECORDS)
def test_each_record_is_where_its_pickles_look(name):
    kind = getattr(importlib.import_module(f"cvxspline.{RECORDS[name]}"), name)
    assert (kind.__module__, getattr(cvxspline, name)) == ("cvxspline", kind)


def test_a_pickled_tree_rebuilds_its_nodes():
    spline = cvxspline.fit(X, Y, lam=1e-6, method="bnb")
    data = pickle.dumps(spline)
    assert pickle.loads(data).tree.objective_unit == spline.tree.objective_unit


def test_trees_that_version_2_pickled_under_a_slope_limit_rebuild_their_nodes():
    """Their problems were sheared by the limit."""
    for old in pickle.loads((Path(__file__).parent / "result" / "version-2-trees.pickle").read_bytes()):
        best = min((node for node in old.tree.nodes if node.solved), key=lambda node: abs(node.bound - old.objective))
        assert old.tree.curve(best.index)([0, 1, 2, 3]) == pytest.approx(old.ppoly([0, 1, 2, 3]), abs=1e-3)


def test_a_newton_fit_loads_only_what_it_needs():
    code = "import sys, cvxspline; cvxspline.fit([0, 1, 2, 3], [0, 2, 1, 3]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "cvxspline.solvers.newton.least_squares" in loaded
    assert not {"cvxpy", "matplotlib", "pandas", "cvxspline.tables", "cvxspline.migrations"} & set(loaded)


@pytest.mark.parametrize("scipy_release", ["1.15", "1.18"])
def test_a_pickle_of_the_first_release_opens_after_upgrade_whatever_scipy_wrote_it(scipy_release, run):
    old = Path(__file__).parent / "result" / f"release-0.1.0-scipy-{scipy_release}.pickle"
    assert run("upgrade", old, "new.pickle")[0] == 0
    spline = pickle.loads(Path("new.pickle").read_bytes())
    x, y = [0, 1, 2, 3], [0, 2, 1, 3]
    assert spline([0.5, 2.5]) == pytest.approx(cvxspline.fit(x, y, lam=0.1, through=[(0, 0)])([0.5, 2.5]))
    assert cvxspline.verify(spline, x, y, exact=True).passed
    assert b"scipy" not in Path("new.pickle").read_bytes()


@pytest.mark.parametrize(("content", "words"), [(b"x,y\n", "cannot be opened as a pickle"), (b"{}", "is JSON")])
def test_upgrade_refuses_what_is_no_pickle(content, words, run):
    Path("old").write_bytes(content)
    status, _, errors = run("upgrade", "old", "new")
    assert (status, words in errors, Path("new").exists()) == (2, True, False)
