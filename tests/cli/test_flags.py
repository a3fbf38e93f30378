"""Flags that are repeated, or stand before the values."""

import argparse
import json
from pathlib import Path

import pytest

from cvxspline.cli.parser import build_parser
from cvxspline.cli.parsing import YesOrNo

COMMANDS = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices


@pytest.fixture(autouse=True)
def curve(run):
    Path("t.csv").write_text("x,y,z\n1,-1.1,1\n2,2.3,2\n3,2.9,4\n4,4.4,8\n5,4.9,9\n6,6.5,9.5\n")
    assert run("fit", "t.csv", "--lam", 0.1, "--save", "c.json")[0] == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_no_flag_has_an_action_that_forgets(command):
    for action in COMMANDS[command]._actions:
        assert type(action) not in (argparse._StoreAction, argparse.BooleanOptionalAction), action.dest
        assert not isinstance(action, YesOrNo) or action.default is None


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (
            "fit t.csv --lam 1 --quantile 0.9 --quantile 0.1",
            "--quantile is repeated but takes one value, so 0.1 counts",
        ),
        ("fit t.csv -o a.csv --output b.csv", "'b.csv' counts and 'a.csv' is dropped"),
        ("fit t.csv --no-header --header", "--header counts"),
        ("additive t.csv --y y --term x increasing lam=1 lam=2", "--term x lam is repeated"),
        ("export --size 8 --size 9 -o a.cbf", "9 counts and 8 is dropped"),
    ],
)
def test_a_value_that_is_overridden_gets_a_note(run, command, said):
    status, _, err = run(*command.split())
    assert (status, said in err) == (0, True)


def test_lists_add_up_and_a_plain_repeat_needs_no_note(run):
    command = "fit t.csv --x x --lam 1 --lam 1.0 --columns y --columns z --json"
    _, out, err = run(*command.split())
    assert (list(json.loads(out)["curves"]), err) == (["y", "z"], "")
    assert run("eval", "c.json", "--at", 1, 2, "--at", 3) == run("eval", "c.json", 1, 2, 3)


@pytest.mark.parametrize(
    ("given", "usual"),
    [
        ("c.json --inverse 0.5 -0.25", "c.json 0.5 -0.25 --inverse"),
        ("c.json --nu 1 4", "c.json 4 --nu 1"),
        ("--nu 1 c.json 2 --json -1e-3 -- 5", "c.json 2 -1e-3 5 --nu 1 --json"),
    ],
)
def test_values_may_follow_flags(run, given, usual):
    assert run("eval", *given.split()) == run("eval", *usual.split())
    assert run("eval", *given.split())[0] == 0


def test_an_unknown_flag_is_no_value(run):
    status, _, err = run("eval", "c.json", "--invers", 0.5)
    assert (status, "unrecognized arguments: --invers" in err) == (2, True)
