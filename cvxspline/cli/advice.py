"""The library's messages name the arguments of Python. A command names its flags in their place."""

from __future__ import annotations

import re
from functools import cache

# Each rule is a pattern and its replacement. The first that fits at a place counts.
Rules = tuple[tuple[str, str], ...]

_HINT = r"(?: \((?:omit )?--[a-z-]+\))?"  # some messages name both
_CHOICES = r"'([a-z-]+)'(?:( or )'([a-z-]+)')?"
_SHARED: Rules = (
    (rf"(method|criterion|cone|loss)[ =]{_CHOICES}", r"--\1 \2\3\4"),
    (rf"use {_CHOICES}", r"use \1\2\3"),
    (r"with tol=([\d.e-]+\d)", r"with --tol \1"),
    (r"leave out the solver, the cone and the method", "leave out --solver, --cone and --method"),
    (r"(max|time)_(points|nodes|limit)" + _HINT, r"--\1-\2"),
    (r"raise cells", "raise --cells"),
    (r"early_stop", "--no-early-stop"),
    (r"(delta|quantile) belongs", r"--\1 belongs"),
)
_OF_A_CURVE: Rules = (
    (r"increasing='peak' or 'valley'", "--peak or --valley"),
    (r"increasing='(peak|valley)'", r"--\1"),
    (r"needs its (inflection|extremum)", r"needs its --\1"),
    (r"increasing=True" + _HINT, "--increasing"),
    (r"increasing=False" + _HINT, "--decreasing"),
    (r"increasing=None" + _HINT, "--no-direction"),
    (rf"curvature={_CHOICES}", r"--curvature \1\2\3"),
    (r"zero_at=([\d.e+-]+) \(--zero-at\)", r"--zero-at \1"),
    (r"(log|zero|slopes)_(x|y|at)(?:=True)?" + _HINT, r"--\1-\2"),
    (r"(lower|upper)(?:=([\d.e+-]+))? \(--(?:lower|upper)\)", r"--\1 \2"),
    (r"weights w of 1 / variance \(--weights\)", "--weights with a column of 1 / variance"),
    (r"(give|larger|smaller|lower|without) (lam|criterion|unimodal)", r"\1 --\2"),
    (r"(dof|criterion) chooses", r"--\1 chooses"),
    (r"through(:| and curvature)", r"--through\1"),
    (r"fit with pinned=True", "leave out --no-pins"),
    (r"spline\.solve\(y\)", "eval with --solve, on the saved curve,"),
    (r"--save or Spline\.save", "--save"),
    (r"give either samples .*", "--bins is for samples alone, and --no-pins does not go with --probabilities"),
)
_OF_A_TERM: Rules = (
    (r"increasing=True" + _HINT, "increasing"),
    (r"increasing=False" + _HINT, "decreasing"),
    (r"increasing=None" + _HINT, "free"),
    (rf"curvature={_CHOICES}", r"\1\2\3"),
    (r"log_x" + _HINT, "log-x"),
    (r"zero_at" + _HINT, "zero-at=X"),
    (r"slopes_at", "slope-at"),
    (r"give the term as .* ordered Categorical", "add levels=A,B,C to its --term"),
    (r"increasing='peak' or 'valley'", "peak or valley"),
    (r"needs its (inflection|extremum)", r"needs its \1=X"),
    (r"(give|larger|smaller) lam", r"\1 lam=L in each --term"),
)
_USERS_TEXT = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""


def in_flags(message: object, command: str | None) -> str:
    """Reword a message for this command. Text in quotes and the names of files stay as they are."""
    text = str(message)
    of_a_term = command == "additive" or text.startswith(("term '", "column '"))
    rules = _SHARED + (_OF_A_TERM if of_a_term else _OF_A_CURVE)

    def reworded(found: re.Match[str]) -> str:
        matches = ((re.fullmatch(pattern, found[0]), replacement) for pattern, replacement in rules)
        return next((match.expand(replacement).rstrip() for match, replacement in matches if match), found[0])

    return _any_of(rules).sub(reworded, text)


@cache
def _any_of(rules: Rules) -> re.Pattern[str]:
    phrases = "|".join(pattern for pattern, _ in rules)
    return re.compile(rf"(?<![\w./\\{{-])(?:{phrases})(?![\w/\\-]|\.\w)|{_USERS_TEXT}")
