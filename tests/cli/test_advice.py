"""Commands advise flags and not Python, and their advice works."""

import ast
import pickle
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxspline
from cvxspline.cli.advice import in_flags
from cvxspline.messages import Option

from .test_flags import COMMANDS

PYTHON = re.compile(r"[a-z]_[a-z]|\w=(True|False|None|['\"])|\b(method|criterion|cone) '|[sS]pline\.[a-z]|`")
# A command reaches these layers, but for the messages in UNREACHED, since it checks or settles those matters itself.
LAYERS = [
    "additive",
    "certificate",
    "checks",
    "distributions",
    "fitting",
    "inputs",
    "losses",
    "quantiles",
    "result",
    "shapes",
    "solvers",
    "stats",
]
UNREACHED = re.compile(r"nan_policy|inflection=spline|follows_pins|mu_(lower|upper)|\bProblem\b|fit_quantiles")
X = np.arange(1.0, 31)
WIGGLE = 0.1 * np.sin(5 * X)


def syntax_of_the_layers():
    for layer in LAYERS:
        for file in (Path(cvxspline.__file__).parent / layer).rglob("*.py"):
            if file.name not in ("proof.py", "storage.py"):
                yield from ast.walk(ast.parse(file.read_text("utf-8")))


def test_no_message_names_an_option_in_plain_text():
    nodes = list(syntax_of_the_layers())
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    texts = [node.value for node in strings if node not in docstrings and " " in node.value]
    assert len(texts) > 300
    assert [text for text in texts if PYTHON.search(text) and not UNREACHED.search(text)] == []


def test_every_option_that_a_message_names_is_a_flag():
    calls = [
        node for node in syntax_of_the_layers() if isinstance(node, ast.Call) and ast.unparse(node.func) == "Option"
    ]
    literal = [call for call in calls if all(isinstance(argument, ast.Constant) for argument in call.args)]
    options = [Option(*(argument.value for argument in call.args)) for call in literal]
    shown = [in_flags(option) for option in options if not UNREACHED.search(option)]
    named = {flag for text in shown for flag in re.findall(r"--[a-z][a-z-]*", text)}
    assert len(named) > 20
    assert named - {flag for command in COMMANDS.values() for flag in command._option_string_actions} == set()


def test_an_error_carries_its_options_as_data():
    with pytest.raises(cvxspline.InputError) as caught:
        cvxspline.fit(X, X, lam=1.0, dof=3)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert caught.value.options == copy.options == ("dof", "lam")
    assert in_flags(copy) == "--dof chooses lam, so give it without --lam"


def test_users_text_is_left_alone():
    text = "log_x.csv: a/max_points: column 'zero_at' or \"it's log_y\" of my_log_x"
    assert in_flags(text) == in_flags(text, has_terms=True) == text


@pytest.mark.parametrize(
    ("columns", "command", "advice"),
    [
        ({"y": -X}, "fit t.csv --lam 1", "--decreasing"),
        ({"y": (X - 15) ** 2 + WIGGLE}, "fit t.csv --curvature convex", "--no-direction"),
        ({"x": 2**X, "y": X + WIGGLE}, "fit t.csv", "--log-x"),
        ({"y": X > 15}, "fit t.csv", "--lower 0.001"),
        ({"y": X * 0 + 1}, "fit t.csv --loss binomial", "--upper 0.999"),
        ({"y": X, "w": X}, "fit t.csv", "--weights w"),
        ({"y": X}, "fit t.csv --slope=-2,-1", "--decreasing"),
        ({"y": X}, "fit t.csv --inflection 4", "--curvature convex-concave"),
        ({"y": X}, "fit t.csv --method newton --solver CLARABEL", "--method conic"),
        ({"y": X}, "fit t.csv --loss huber --quantile 0.3", "--loss quantile"),
        ({"y": np.sin(X)}, "interpolate t.csv --domain 0,40", "--no-direction"),
        ({"y": X + WIGGLE}, "additive t.csv --y y --term x free inflection=9", "convex-concave"),
        ({"y": X + WIGGLE}, "additive t.csv --y y --term x free zero-at=0.1", "log-x"),
    ],
)
def test_the_advice_is_in_flags_and_mends_the_matter(run, columns, command, advice):
    pd.DataFrame({"x": X} | columns).to_csv("t.csv", index=False)
    complaint = run(*command.split())[2].splitlines()[-1]
    assert (advice in complaint, PYTHON.search(complaint)) == (True, None)
    status, _, err = run(*command.split(), *shlex.split(advice))
    assert (status, complaint in err) == (0, False)


@pytest.mark.parametrize("command", ["fit --lam 1", "interpolate", "cdf --lam 1", "additive --y y --term x free lam=1"])
def test_each_command_has_the_limits_that_its_messages_name(run, command):
    pd.DataFrame({"x": X, "y": X**2 + WIGGLE}).to_csv("t.csv", index=False)
    name, *flags = command.split()
    assert "lift the limit with --max-points" in run(name, "t.csv", *flags, "--max-points", 5)[2]
    assert run(name, "t.csv", *flags, "--max-points", 5000, "--time-limit", 60)[0] == 0
    assert {"--tol", "--method", "--cells"} <= set(COMMANDS[name]._option_string_actions)


def test_interpolate_advises_no_weights_or_replicates_and_names_a_repeated_x(run):
    Path("t.csv").write_text("day,y,w\n2024-01-01,1,1\n2024-01-02,2,1\n2024-01-02,3,1\n")
    status, _, err = run("interpolate", "t.csv")
    assert (status, re.search("--weights|pool|pins|through:", err)) == (2, None)
    assert "the points (2024-01-02, 2) and (2024-01-02, 3) contradict each other; x is repeated" in err
    assert run("fit", "t.csv", "--lam", 1)[0] == 0


def test_a_parquet_file_gets_no_advice_on_its_layout(run):
    pd.DataFrame({"x": [1, 2, 3], "y": ["1", "2", "three"]}).to_parquet("t.parquet")
    assert run("fit", "t.parquet")[2].endswith("count it as missing with --na three\n")
    assert "--delimiter" not in run("fit", "t.parquet", "--y", "x", "--weights", "y")[2]


@pytest.mark.parametrize("command", ["fit --lam 1", "fit --lam 1 --columns", "check --lam 1", "interpolate"])
@pytest.mark.parametrize("x", ["2024-01-0{}", "{}:30:00"])
def test_a_domain_that_is_asked_for_can_be_given_as_it_is_shown(run, command, x):
    Path("t.csv").write_text("x,y\n" + "".join(f"{x.format(k)},{k * k}\n" for k in range(1, 7)))
    name, *flags = command.split()
    err = run(name, "t.csv", *flags, "--domain", f"{x.format(2)},{x.format(4)}")[2]
    assert err.endswith(f"{x.format(1)} to {x.format(6)}\n")
    assert run(name, "t.csv", *flags, "--domain", f"{x.format(1)},{x.format(6)}")[0] == 0
