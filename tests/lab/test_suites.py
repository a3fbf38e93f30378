import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from cvxspline.lab import families, suite, suites

# These never change within a version of the suites.
CHECKSUMS = {
    "quick": "755b771a708d6399ef113907637bf6fb3e1079e548f117d94e8c96e5f740ff53",
    "standard": "df2c619437b5f098451cc22d99df7bee011b52ab7f41abc2ce087d92eeeb728e",
}


def checksum(name):
    return hashlib.sha256(" ".join(f"{i.name} {i.cells} {i.checksum}" for i in suite(name)).encode()).hexdigest()


@pytest.mark.parametrize("name", CHECKSUMS)
def test_the_numbers_are_those_of_version_1(name, monkeypatch):
    monkeypatch.setattr(np.random, "default_rng", None)
    assert (suites.VERSION, checksum(name)) == (1, CHECKSUMS[name])


@pytest.mark.parametrize("error", [-1e-14, 1e-14])
def test_another_platforms_exp_sin_and_pow_give_the_same_numbers(error, monkeypatch):
    rounded, pdtr = suites._rounded, suites.pdtr
    monkeypatch.setattr(suites, "_rounded", lambda values: rounded(values * (1 + error)))
    monkeypatch.setattr(suites, "pdtr", lambda *arguments: pdtr(*arguments) + error)
    for truth in ("logistic", "wave", "call_prices"):
        exact = getattr(families, truth)
        monkeypatch.setattr(families, truth, lambda x, exact=exact: exact(x) + error / 10)
    assert checksum("standard") == CHECKSUMS["standard"]


def test_the_standard_suite_has_every_family_and_the_real_data():
    names = [i.name for i in suite("standard")]
    assert {name.split("-")[0] for name in names} == {
        *families.FAMILIES,
        *families.WIDER_FAMILIES,
        "calcium",
        "strikes",
    }
    assert {i.name for i in suite("quick")} < set(names)


def test_the_draws_have_the_moments_of_their_laws():
    draws, size = suites.Draws("moments"), 40_000
    for sample, mean, variance in (
        (draws.uniform(1, 3, size), 2, 1 / 3),
        (draws.normal(1, 2, size), 1, 4),
        (draws.binomial(20, np.full(size, 0.3)), 6, 4.2),
        (draws.poisson(np.full(size, 24.0)), 24, 24),
    ):
        assert (sample.mean(), sample.var()) == pytest.approx((mean, variance), rel=0.03)


@pytest.mark.parametrize("name", ["quick", pytest.param("standard", marks=pytest.mark.slow)])
def test_every_exported_optimum_is_proved_to_well_within_the_highest_accuracy(run, name):
    assert run("export", "--suite", name, "-o", "new/folder")[0] == 0
    manifest = json.loads(Path("new/folder/manifest.json").read_text())
    files = {file["file"]: file for file in manifest["files"]}
    assert {path.name for path in Path("new/folder").iterdir()} == {*files, "manifest.json"}
    assert {file["instance"] for file in files.values()} == {i.name for i in suite(name)}
    for path, file in files.items():
        assert file["proved"], path
        assert 0 <= file["objective"] - file["lower_bound"] < 1e-10 * file["objective"], path
        assert hashlib.sha256(Path("new/folder", path).read_bytes()).hexdigest() == file["sha256"]
    cones = files["poisson-30-power.cbf"]["cones"]
    assert (cones["power"], cones["exponential"]) == (2 * 29, 30)
    assert f"VAR\n{files['stairs-30-soc.cbf']['variables']} 1" in Path("new/folder/stairs-30-soc.cbf").read_text()


@pytest.mark.parametrize("flags", ["--cells 2", "--family wave", "--lam 1", "--cone soc"])
def test_a_suite_takes_no_other_problem(run, flags):
    assert run("export", "--suite", "quick", "-o", "folder", *flags.split())[0] == 2
    assert not Path("folder").exists()
