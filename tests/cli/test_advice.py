"""Commands advise flags and not Python, and their advice works."""

import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cvxspline
from cvxspline.cli.advice import in_flags

from .test_flags import COMMANDS

PYTHON = re.compile(r"[a-z]_[a-z]|\w=(True|False|None|['\"])|\b(method|criterion|cone) '|[sS]pline\.[a-z]|`")
# Layers that a command reaches, and the messages in them that it cannot, since it checks or settles these itself.
LAYERS = [
    "additive",
    "certificate",
    "checks",
    "distributions",
    "fitting",
    "inputs",
    "losses",
    "result",
    "shapes",
    "solvers",
    "stats",
]
UNREACHED = re.compile(r"nan_policy|inflection=spline|follows_pins|mu_(lower|upper)|\bProblem\b")
X = np.arange(1.0, 31)
WIGGLE = 0.1 * np.sin(5 * X)


def messages():
    """Yield the text of each string of several words, with a quoted word for each field that is shown by repr."""
    for layer in LAYERS:
        for file in (Path(cvxspline.__file__).parent / layer).rglob("*.py"):
            nodes = (
                [] if file.name in ("proof.py", "storage.py") else list(ast.walk(ast.parse(file.read_text("utf-8"))))
            )
            skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
            skipped |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
            for node in nodes:
                if node not in skipped and isinstance(node, ast.JoinedStr | ast.Constant):
                    text = "".join(map(_text, getattr(node, "values", [node])))
                    yield from [text] * (" " in text and not UNREACHED.search(text))


def _text(part):
    if isinstance(part, ast.Constant):
        return part.value if isinstance(part.value, str) else ""
    return "'word'" if part.conversion == ord("r") else "None" if "increasing" in ast.unparse(part) else "1"


def test_no_message_reaches_a_command_in_the_words_of_python():
    reworded = [in_flags(text, "fit") for text in messages()]
    assert len(reworded) > 300
    assert [text for text in reworded if PYTHON.search(text)] == []
    flags = {flag for command in COMMANDS.values() for flag in command._option_string_actions}
    assert {flag for text in reworded for flag in re.findall(r"--[a-z][a-z-]+", text)} <= flags


def test_users_text_is_left_alone():
    text = "log_x.csv: a/max_points: column 'zero_at' or \"it's log_y\" of my_log_x"
    assert in_flags(text, "fit") == in_flags(text, "additive") == text


@pytest.mark.parametrize(
    ("columns", "command", "advice"),
    [
        ({"y": -X}, "fit t.csv", "--decreasing"),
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
