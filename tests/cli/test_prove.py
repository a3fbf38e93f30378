"""`prove` writes a witness, and the command that it prints proves the bracket without the package."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cvxspline.checks import proof

X = np.arange(12.0)
Y = 1 + np.tanh(X / 3 - 2) + 0.1 * np.sin(5 * X) + 0.5
TABLE = pd.DataFrame({"note": "a, b", "dose": X, "site": ["north", "south"] * 6, "gain": Y, "n": 1 + X % 3})
COLUMNS = "--x dose --y gain"


def alone(printed):
    """Run the command that `prove` advises, with nothing but the standard library."""
    _, *arguments = shlex.split(printed.splitlines()[-1].partition("run: ")[2])
    return subprocess.run([sys.executable, "-I", "-S", *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"fit t.csv {COLUMNS} --through 0,0.5 --upper 2.25", "f <= 2.25"),
        (f"fit t.csv {COLUMNS} --weights n --log-x --zero-at 0.1 --log-y", "'dose' as its log10, with 0 read as 0.1"),
        (f"fit t.csv {COLUMNS} --period 5.1", "'dose' modulo 5.1"),
        (f"fit t.csv {COLUMNS} --peak --loss poisson", "Loss 1 is poisson"),
        (f"interpolate t.csv {COLUMNS}", "rises or falls as they do"),
        (f"quantiles t.csv {COLUMNS} --quantiles 0.25 0.75", "the level is 0.75"),
        ("additive t.csv --y gain --term dose increasing --term site factor --term n linear", "['north', 'south']"),
    ],
)
def test_a_witness_is_checked_against_the_users_own_table(run, command, words):
    TABLE.to_csv("t.csv", index=False)
    assert run(*command.split(), "--save", "c.json")[0] == 0
    status, printed, _ = run("prove", "c.json", "t.csv", "-o", "w.json", "--checker", "check.py")
    assert (status, printed.endswith("python check.py w.json t.csv\n")) == (0, True)

    TABLE[::-1].to_csv("t.csv", index=False)
    done = alone(printed)
    assert (done.returncode, done.stderr, words in done.stdout) == (0, "", True)
    lower, _, upper = done.stdout.splitlines()[-1].removeprefix("PROVED: ").split(" <= ")
    assert [float(lower), float(upper)] == pytest.approx(
        [json.loads(Path("c.json").read_text())["objective"]] * 2, 1e-5
    )

    TABLE.assign(gain=Y + 1e-3 * (X == 4)).to_csv("t.csv", index=False)
    done = alone(printed)
    assert (done.returncode, done.stderr, done.stdout[:7]) == (1, "", "FAILED:")


@pytest.mark.parametrize("command", [f"fit t.csv {COLUMNS}", "cdf t.csv --x gain"])
def test_a_table_that_is_not_plain_gets_a_plain_copy_that_overwrites_nothing(run, command):
    TABLE.to_csv("t.csv", index=False, sep=";", decimal=",")
    Path("w-rows.csv").write_text("mine")
    run(*command.split(), "--save", "c.json")
    status, printed, notes = run("prove", "c.json", "t.csv", "-o", "w.json")
    assert (status, "w-rows2.csv has the rows" in notes, Path("w-rows.csv").read_text()) == (0, True, "mine")
    assert alone(printed).returncode == 0


def test_prove_refuses_what_verify_fails_and_writes_nothing(run):
    TABLE.to_csv("t.csv", index=False)
    run("fit", "t.csv", *COLUMNS.split(), "--save", "c.json")
    TABLE.assign(gain=1.01 * Y).to_csv("t.csv", index=False)
    status, printed, _ = run("prove", "c.json", "t.csv", "-o", "w.json", "--checker", "check.py")
    assert (status, "FAILED" in printed, Path("w.json").exists(), Path("check.py").exists()) == (1, True, False, False)
    assert run("prove", "c.json", "t.csv", "-o", "c.json")[0] == 2


def test_the_checker_says_what_to_run_for_a_saved_curve(run, capsys):
    TABLE.to_csv("t.csv", index=False)
    run("fit", "t.csv", *COLUMNS.split(), "--save", "c.json")
    assert proof.main(["c.json", "t.csv"]) == 1
    advice = capsys.readouterr().out.partition("cvxspline ")[2].split()
    assert run(*advice)[0] == 0
    assert proof.main([advice[-1], "t.csv"]) == 0


def test_a_pin_that_was_moved_onto_a_line_is_printed_as_it_was_proved(run):
    TABLE.to_csv("t.csv", index=False)
    pins = [word for pin in ("1,0.7", "2,0.8", "3,0.9") for word in ("--through", pin)]
    run("fit", "t.csv", *COLUMNS.split(), "--curvature", "convex", *pins, "--save", "c.json")
    assert "(about 0.8" in alone(run("prove", "c.json", "t.csv", "-o", "w.json")[1]).stdout
