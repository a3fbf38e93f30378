"""Show the options that a message names as the flags of a command."""

from ..inputs.constraints import PEAKS
from ..messages import Option, parts_of

_DIRECTION_FLAGS = {True: "--increasing", False: "--decreasing", None: "--no-direction"}
_DIRECTION_WORDS = {True: "increasing", False: "decreasing", None: "free"}
# These options have a flag of another name, or none.
_OTHER_FLAGS = {
    "w": "--weights",
    "groups": "--subjects",
    "level": "the level of --bands",
    "pinned": "pins, that is, without --no-pins",
    "spline.solve(y)": "eval with --solve, on the saved curve,",
}
# In an additive model, these options are words after --term.
_TERM_WORDS = {
    "lam": "lam=L in each --term",
    "log_x": "log-x",
    "zero_at": "zero-at=X",
    "x_power": "x-power=P",
    "inflection": "inflection, as inflection=X",
    "extremum": "extremum, as extremum=X",
    "slope": "slope",
    "slopes_at": "slope-at",
    "curvature": "a curvature",
    "levels": "levels=A,B,C in its --term",
}


def in_flags(message: object, has_terms: bool = False) -> str:
    """Return a message for the command line. If the problem `has_terms`, a shape is given by words after --term."""
    shown = _as_word if has_terms else _as_flag
    return "".join(shown(part) if isinstance(part, Option) else part for part in parts_of(str(message)))


def _as_flag(option: Option) -> str:
    if option.name in _OTHER_FLAGS:
        return _OTHER_FLAGS[option.name]
    if option.name == "increasing":
        (direction,) = option.values
        return f"--{direction}" if direction in PEAKS else _DIRECTION_FLAGS.get(direction, "--auto-direction")
    flag = "--no-early-stop" if option.name == "early_stop" else "--" + option.name.replace("_", "-")
    return " ".join([flag, *(_typed(value) for value in option.values if value is not True)])


def _as_word(option: Option) -> str:
    if option.name in ("increasing", "curvature") and option.values:
        return f"the word {_DIRECTION_WORDS.get(option.values[0], option.values[0])}"
    return _TERM_WORDS.get(option.name) or _as_flag(option)


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join("" if end is None else _typed(end) for end in value)
    return f"{value:.15g}" if isinstance(value, float) else str(value)
