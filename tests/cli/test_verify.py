"""Each command's saved file verifies against the table that made it, and against no other."""

import json
from pathlib import Path

import numpy as np
import pytest

RNG = np.random.default_rng(0)
SAMPLES = RNG.gamma(3, 2, 60).round(3)
DOSE = [0, 1, 2, 4, 8, 16]
TABLES = {
    "samples": {"id": range(60), "wait": SAMPLES},
    "quantiles": {"p": [0.1, 0.25, 0.5, 0.9], "spare": [0.2, 0.3, 0.4, 0.5], "cost": [20, 28, 35, 80]},
    "whole cdf": {"cost": [-3, 0, 1, 2, 10, 1000], "p": [0, 0, 0.5, 0.9, 0.9999, 1]},
    "histogram": {"edge": [0, 1, 2, 4, 8, 9], "n": [3, 14, 22, 9, 2, ""]},
    "bins": {"from": [0, 1, 2, 4], "to": [1, 2, 4, 8], "n": [3, 14, 22, 9], "share": [6.5, 29.5, 45.1, 18.9]},
    "doses": {"dose": DOSE, "n": [20] * 6, "dead": [1, 3, 4, 11, 17, 19], "again": [2, 2, 6, 10, 18, 18]},
    "sites": {"site": list("ababab"), "day": [f"2020-01-{d + 1:02}" for d in DOSE], "y": [1, 2, 2, 5, 4, 4.5]},
}
# The table, the column that a forger changes, and the command.
RUNS = [
    ("samples", "wait", "cdf --x wait"),
    ("samples", "wait", "cdf --x wait --support 0, --unimodal"),
    ("samples", "wait", "cdf --x wait --bins 8 --no-pins --lam 3"),
    ("quantiles", "p", "cdf --x cost --probabilities p"),
    ("quantiles", "cost", "cdf --x cost --probabilities p --support 0,100 --unimodal"),
    ("quantiles", "p", "cdf --x cost --probabilities p --lam 10"),
    ("whole cdf", "p", "cdf --probabilities p"),
    ("whole cdf", "p", "cdf --probabilities p --support 0, --lam 0.1"),
    ("histogram", "n", "cdf --counts n"),
    ("histogram", "n", "cdf --counts n --support 0.5,12"),
    ("bins", "n", "cdf --x from --right to --counts n"),
    ("bins", "share", "cdf --x from --right to --counts share"),
    ("doses", "dead", "fit --y dead --trials n --log-x --zero-at 0.1"),
    ("doses", "again", "fit --y dead --y again --weights n --log-y"),
    ("doses", "dead", "check --y dead --exposure n --lam 1"),
    ("doses", "dead", "interpolate --y dead --log-y"),
    ("doses", "dead", "interpolate --y dead --trials n"),
    ("doses", "dead", "additive --y dead --trials n --term dose increasing lam=1"),
    ("sites", "y", "interpolate --x day --y y"),
    ("sites", "y", "additive --y y --term day increasing lam=1 --term site factor"),
]


def write(name, changed=None):
    columns = {key: list(values) for key, values in TABLES[name].items()}
    if changed:
        columns[changed][2] *= 0.4 if name == "samples" else 1.05
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("t.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.mark.parametrize(("table", "column", "command"), RUNS, ids=[command for *_, command in RUNS])
def test_a_saved_file_verifies_against_its_own_table_alone(run, table, column, command):
    name, *flags = command.split()
    write(table)
    assert run(name, "t.csv", *flags, "--save", "saved.json")[0] == 0
    status, out, _ = run("verify", "saved.json", "t.csv", "--exact")
    assert (status, out.splitlines()[-1][:18]) == (0, "PASSED in rational")
    write(table, column)
    status, out, _ = run("verify", "saved.json", "t.csv")
    assert (status, out.splitlines()[-1][:6]) == (1, "FAILED")


def test_the_reading_of_a_distributions_table_is_told_or_can_be_named(run):
    write("quantiles")
    run("cdf", "t.csv", "--x", "cost", "--probabilities", "p", "--save", "d.json")
    assert "the quantiles are taken from 'cost', with --probabilities 'p'" in run("verify", "d.json", "t.csv")[2]
    assert [run("verify", "d.json", "t.csv", "--probabilities", name)[0] for name in ("p", "spare")] == [0, 1]


@pytest.mark.parametrize("rows", ["1,.2 2,.25 3,.5 9,.8", "1,7 2,.25 3,.5 9,1", "0,0 1,.2 2,.25 3,.5 9,1"])
def test_the_ends_of_a_distributions_table_count_too(run, rows):
    Path("t.csv").write_text("q,p\n1,0\n2,.25\n3,.5\n9,1\n")
    assert run("cdf", "t.csv", "--probabilities", "p", "--save", "d.json")[0] == 0
    Path("t.csv").write_text("\n".join(["q,p", *rows.split()]))
    assert all(run("verify", "d.json", "t.csv", *flags)[0] for flags in ([], ["--probabilities", "p"]))


def test_a_distribution_also_verifies_against_a_table_of_its_points(run):
    write("histogram")
    run("cdf", "t.csv", "--counts", "n", "--save", "d.json")
    Path("p.csv").write_text("edge,y\n1,0.06\n2,0.34\n4,0.78\n8,0.96\n9,1\n")
    assert [run("verify", "d.json", "p.csv", *flags)[0] for flags in ([], ["--y", "y"])] == [0, 0]


def test_each_of_many_curves_verifies_and_a_missing_label_is_pointed_out(run):
    write("sites")
    run("fit", "t.csv", "--x", "day", "--group", "site", "--lam", 1, "--save", "curves")
    assert run("verify", "curves/b.json", "t.csv", "--group", "site", "--label", "b")[0] == 0
    status, _, notes = run("verify", "curves/b.json", "t.csv")
    assert (status, "fitted to 3 rows, and these are 6; for a curve from --group" in notes) == (1, True)
    write("doses")
    run("fit", "t.csv", "--columns", "dead", "again", "--lam", 1, "--save", "curves")
    assert 0 < json.loads(run("verify", "curves/again.json", "t.csv", "--json")[1])["error"] < 1e-5
    assert run("verify", "curves/again.json", "t.csv", "--counts", "n")[0] == 2
