"""The flags of the command additive, and the terms that they stand for."""

from __future__ import annotations

import argparse
import csv
from typing import Any

from ..additive.arguments import FACTOR, LINEAR, RANDOM, SHAPE_WORDS, options_of_words
from ..additive.model import EXTRAPOLATIONS
from ..errors import InputError
from ..inputs.axes import Axes
from ..inputs.options import METHODS, Options
from ..losses.catalog import LOSSES
from ..tables import Table
from .common_flags import FILE_HELP, LEVEL, TABLE_HELP, add_rows_flag
from .count_flags import add_count_flags
from .parsing import note_repeat
from .reading import parse_length, parse_pair, parse_value, parse_x, power

SETTINGS = (
    "lam=L, by=COL, inflection=X, extremum=X, slope=LEAST,MOST, slope-at=X,SLOPE, period=P, domain=A,B, zero-at=X, "
    "x-power=P"
)
LOG_X, LEVELS, BY = "log-x", "levels=", "by="


def add_additive_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add = parser.add_argument_group("the problem").add_argument
    add("--y", required=True, metavar="COL", help="the response, by name or by number from 1")
    add(
        "--term",
        required=True,
        action="append",
        nargs="+",
        metavar=("COL", "WORD"),
        help=f"a column and its term: {LINEAR}, {FACTOR}, {RANDOM} (with any lam=L), or a curve that is "
        f"{', '.join(SHAPE_WORDS)}, with any of {LOG_X}, {SETTINGS}. A factor may be increasing or decreasing, along "
        f"{LEVELS}A,B,C if they are words. Give one for each predictor",
    )
    add("--weights", metavar="COL", help="(default: all 1)")
    add("--loss", choices=LOSSES, help="(default: squared)")
    add("--delta", type=float, metavar="D", help="Huber's threshold (default: from the residuals)")
    add("--quantile", type=float, metavar="Q", help="the level of the quantile loss (default: 0.5)")
    add_count_flags(parser)
    add = parser.add_argument_group("the method").add_argument
    add("--method", choices=[m for m in METHODS if m != "bnb"], default=Options.method, help="(default: %(default)s)")
    add("--solver", metavar="S", help="a CVXPY solver (default: CLARABEL)")
    add("--tol", type=float, metavar="T", help="the relative gap to certify (default: the method's own)")
    add("--time-limit", type=float, metavar="SECONDS", help="for the solve (default: 120 in CVXPY, else none)")
    add("--cells", type=int, metavar="K", help="cells per interval for the grid (default: until it meets --tol)")
    add("--max-points", type=int, metavar="N", help="lift the method's size limit")
    add("--check", action="store_true", help="fit by every method and compare with a ladder of grids")
    add = parser.add_argument_group("results").add_argument
    add("--save", metavar="F", help="write the model and its certificate as JSON")
    add("--plot", metavar="F", help="draw the terms with partial residuals: .png, .svg or .pdf")
    add("-o", "--output", metavar="F", help=f"write each term with its band, {TABLE_HELP}")
    add_rows_flag(add)
    add(
        "--difference",
        action="append",
        default=[],
        nargs=3,
        metavar=("COL", "A", "B"),
        help="level A less level B, of a factor or of a curve by group, with its interval; it joins all the results",
    )
    add("--level", type=float, default=LEVEL, help="of the bands (default: %(default)s)")


def add_model_eval_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("an additive model", "It takes its columns from --file, by name.").add_argument
    add("--terms", action="store_true", help="add a column for each term's part of the prediction")
    add("--extrapolate", choices=EXTRAPOLATIONS, help=f"a curve beyond its domain (default: {EXTRAPOLATIONS[0]})")
    about = f"add an interval for each prediction's true value (default: {LEVEL})"
    add("--bands", type=float, nargs="?", const=LEVEL, metavar="LEVEL", help=about)
    add("--prediction", action="store_true", help="also one for a new y, with the weight that its row has, or else 1")


def term_of(words: list[str], axes: Axes) -> tuple[Any, float | None]:
    """Return the term that the words after a column stand for, and its lam."""
    name = axes.x_name
    words = [part for word in words for part in ([word] if "=" in word else word.replace(",", " ").split())]
    if words in ([LINEAR], [FACTOR]):
        return words[0], None
    if RANDOM in words:
        return RANDOM, _lam_of_random(name, [word for word in words if word != RANDOM])
    if is_factor(words):
        return _ordered_factor(name, words), None
    if LINEAR in words:
        raise InputError(f"--term {name}: {LINEAR} stands alone, but it has {' '.join(words)}")
    shapes = [word for word in words if "=" not in word and word != LOG_X]
    if not shapes and any(word.startswith("period=") for word in words):
        shapes = ["free"]
    if not shapes:
        raise InputError(f"--term {name} needs a shape, as in: --term {name} increasing")
    options: dict[str, Any] = options_of_words(name, shapes) | {"log_x": LOG_X in words}
    if options["log_x"] and axes.dates:
        raise InputError(f"--term {name}: {LOG_X} does not apply to dates")
    for key, _, text in (word.partition("=") for word in words if "=" in word):
        option, value = _setting(f"--term {name} {key}", key, text, axes)
        if option != "slopes_at" and options.get(option, value) != value:
            note_repeat(f"--term {name} {key}", options[option], value)
        options[option] = [*options.get(option, []), value] if option == "slopes_at" else value
    return options, options.pop("lam", None)


def is_factor(words: list[str]) -> bool:
    plain = {part for word in words if "=" not in word for part in word.replace(",", " ").split()}
    return any(word.startswith(LEVELS) for word in words) or bool(plain & {FACTOR, RANDOM})


def with_group_factors(terms: list[list[str]], table: Table) -> list[list[str]]:
    """Return the words of each --term, with by= as the table spells it, and a factor for each column that it adds."""

    def spelled(word: str) -> str:
        return BY + table.names[table.find(word.removeprefix(BY))] if word.startswith(BY) else word

    terms = [[name, *map(spelled, words)] for name, *words in terms]
    named = {table.names[table.find(name)] for name, *_ in terms}
    groups = (word.removeprefix(BY) for _, *words in terms for word in words if word.startswith(BY))
    return terms + [[name, FACTOR] for name in dict.fromkeys(groups) if name not in named]


def _lam_of_random(name: str, words: list[str]) -> float | None:
    if len(words) > 1 or not all(word.startswith("lam=") for word in words):
        raise InputError(f"--term {name}: {RANDOM} takes only lam=L, but it has {' '.join(words)}")
    return parse_value(f"--term {name} lam", words[0].removeprefix("lam=")) if words else None


def _ordered_factor(name: str, words: list[str]) -> dict[str, Any]:
    lists = [word.removeprefix(LEVELS) for word in words if word.startswith(LEVELS)]
    others = [word for word in words if word != FACTOR and not word.startswith(LEVELS)]
    if others not in (["increasing"], ["decreasing"]) or len(lists) > 1:
        raise InputError(
            f"--term {name}: a {FACTOR} stands alone, or is increasing or decreasing along one list {LEVELS}A,B,C, "
            f"but it has {' '.join(words)}"
        )
    levels = next(csv.reader(lists, skipinitialspace=True), None)
    return {"increasing": others == ["increasing"], "levels": levels and [level.strip() for level in levels]}


def _setting(flag: str, key: str, text: str, axes: Axes) -> tuple[str, Any]:
    if key in ("lam", "zero-at"):
        return key.replace("-", "_"), parse_value(flag, text)
    if key == "by":
        return key, text
    if key == "x-power":
        try:
            return "x_power", power(text)
        except ValueError:
            raise InputError(f"{flag} takes a number or a fraction such as 1/2, but is {text!r}") from None
    if key in ("inflection", "extremum"):
        return key, parse_x(flag, text, axes)
    if key == "period":
        return key, parse_length(flag, text, axes)
    if key == "domain":
        return key, [parse_x(flag, end, axes) for end in parse_pair(flag, text)]
    if key == "slope":
        return key, [parse_value(flag, end) if end.strip() else None for end in parse_pair(flag, text)]
    if key in ("slope-at", "slopes-at"):
        place, slope = parse_pair(flag, text)
        return "slopes_at", (parse_x(flag, place, axes), parse_value(flag, slope))
    raise InputError(f"{flag}: there is no such setting; the settings are {SETTINGS}")
