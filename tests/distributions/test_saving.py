"""A saved distribution is whole, and passes only against its own table."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cvxspline import Distribution, InputError, fit_cdf, load, verify

from ..checks.forging import verdicts

X, P = [0, 0, 1, 2, 2, 3], [0.1, 0.3, 0.5, 0.6, 0.7, 0.9]
AT = np.linspace(-2, 8, 41)
SOURCES = {
    "samples": {"samples": np.random.default_rng(0).exponential(size=60), "support": (0, None)},
    "unpinned": {"edges": range(6), "counts": [1, 4, 9, 5, 2], "pinned": False},
    "shares": {"edges": range(4), "counts": [0.2, 0.5, 0.3]},
    "masses": {"quantiles": X, "probabilities": P},
    "masses at the ends": {"quantiles": [1, 2, 3, 4], "probabilities": [0.45, 0.5, 0.8, 0.81], "support": (1, 4)},
    "smoothed": {"quantiles": X, "probabilities": P, "lam": 0.1, "support": (0, None)},
    "one mass": {"quantiles": [2, 2], "probabilities": [0, 1]},
}


def table(x, p, name="t.csv"):
    Path(name).write_text("x,p\n" + "".join(f"{a},{b}\n" for a, b in zip(x, p, strict=True)))
    return name


@pytest.mark.parametrize("name", SOURCES)
def test_it_loads_as_the_same_distribution_and_verifies(name, tmp_path):
    source, fitted = SOURCES[name], fit_cdf(**SOURCES[name])
    fitted.save(tmp_path / "d.json")
    loaded = load(tmp_path / "d.json")
    assert (type(loaded), loaded.masses, str(loaded)) == (Distribution, fitted.masses, str(fitted))
    assert_array_equal(loaded.cdf(AT), fitted.cdf(AT))
    rows = (source["quantiles"], source["probabilities"]) if "quantiles" in source else loaded.points
    assert verify(loaded, *rows, exact=True).passed
    assert verdicts(tmp_path, json.loads((tmp_path / "d.json").read_text()), *loaded.points) == (True, True)


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("lam", [None, 0.1])
@pytest.mark.parametrize("other", [[0.05, 0.5, 0.8, 0.81], [0.45, 0.5, 0.8, 0.99], [0.05, 0.5, 0.8, 0.99]])
def test_other_probabilities_at_the_ends_fail(run, other, lam, bare):
    fitted = fit_cdf(**SOURCES["masses at the ends"], lam=lam)
    (fitted.spline if bare else fitted).save("d.json")
    assert run("verify", "d.json", table([1, 2, 3, 4], [0.45, 0.5, 0.8, 0.81]), "--exact")[0] == 0
    for flags in ([], ["--probabilities", "p"]):
        assert run("verify", "d.json", table([1, 2, 3, 4], other), "--exact", *flags)[0] != 0


def test_the_commands_keep_the_jumps_whatever_the_names_say(run):
    run("cdf", table(X, P), "--probabilities", "p", "--save", "d.json")
    saved = json.loads(Path("d.json").read_text())
    saved["curve"]["axes"]["y_name"] = "anything"
    Path("d.json").write_text(json.dumps(saved))
    assert json.loads(run("eval", "d.json", 0, 1, 2, 3, "--json")[1])["y"] == pytest.approx([0.3, 0.5, 0.7, 0.9])
    assert json.loads(run("eval", "d.json", "--inverse", 0.2, 0.65, "--json")[1])["x"] == [0, 2]
    status, report, _ = run("verify", "d.json", "t.csv", "--exact")
    assert (status, "assumed that the cdf runs from" in report) == (0, True)


@pytest.mark.parametrize("masses", [[[1, 0.2], [2, 0.1]], [[0, 0.1], [2, 0.2]], [[0, 0.2]], []])
def test_an_edit_of_the_masses_fails(masses, tmp_path):
    fit_cdf(**SOURCES["masses"]).save(tmp_path / "d.json")
    saved = json.loads((tmp_path / "d.json").read_text())
    (tmp_path / "d.json").write_text(json.dumps(saved | {"masses": masses}))
    if len(masses) == 2:
        assert "error of the point masses" in verify(load(tmp_path / "d.json"), X, P).failures
    else:
        with pytest.raises(InputError, match="do not add up to 1"):
            load(tmp_path / "d.json")


def test_a_bare_curve_does_not_pass_for_a_cdf_that_has_jumps(run):
    fit_cdf(**SOURCES["masses"]).spline.save("c.json")
    status, _, notes = run("verify", "c.json", table(X, P), "--probabilities", "p")
    assert (status, "only the cdf less its jumps" in notes) == (0, True)
    Path("c.json").write_text(Path("c.json").read_text().replace(" less its jumps", ""))
    assert run("verify", "c.json", "t.csv", "--probabilities", "p")[0] == 2
    assert run("verify", "c.json", "t.csv")[0] != 0


def test_the_points_of_a_cdf_with_jumps_pass_with_a_note():
    fitted = fit_cdf(quantiles=X, probabilities=P)
    report = verify(fitted, *fitted.points, exact=True)
    assert report.passed
    assert any("point masses" in note for note in report.notes)


def test_a_support_narrower_than_the_bins_is_reported_as_assumed(run):
    Path("narrow.csv").write_text("edge,n\n0.99,5\n1,12\n2,30\n4,10\n4.01,\n")
    Path("wide.csv").write_text("edge,n\n0,5\n1,12\n2,30\n4,10\n8,\n")
    assert run("cdf", "narrow.csv", "--counts", "n", "--save", "d.json")[0] == 0
    assert "runs from" not in run("verify", "d.json", "narrow.csv")[2]
    assert "assumed that the cdf runs from 0.99 to 4.01" in run("verify", "d.json", "wide.csv")[2]
