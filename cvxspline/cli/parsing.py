"""How argparse reads our flags: values may follow them, and none that is repeated is dropped in silence."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

from ..notes import note

_NEGATIVE = re.compile(r"^-(\d|\.\d|inf)")  # Both -1e-3 and the pin -1,0 are values, and not flags.


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = _NEGATIVE
        self.commands: dict[str, Parser] = {}
        self.register("action", None, _Store)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A command's `values` may stand anywhere, though argparse takes only those before the next flag."""
        found, rest = super().parse_known_args(args, namespace)
        if not hasattr(found, "values"):
            return found, rest
        unknown = [word for word in rest if word.startswith("-") and word != "--" and not _NEGATIVE.match(word)]
        found.values = [*found.values, *(word for word in rest if word not in (*unknown, "--"))]
        return found, unknown

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A flag that only other commands have is named as such."""
        found, rest = self.parse_known_args(args, namespace)
        for flag in (word.partition("=")[0] for word in rest):
            if owners := [name for name, other in self.commands.items() if flag in other._option_string_actions]:
                offered = f"it is a flag of {', '.join(owners)}"
                self.commands[found.command].error(f"{found.command} does not take {flag}; {offered}")
        if rest:
            self.error(f"unrecognized arguments: {' '.join(rest)}")
        return found

    def error(self, message: str) -> NoReturn:
        if "required: FILE" in message:
            message += "; name it before any flag that takes several values"
        super().error(message)


class _Store(argparse.Action):
    """A flag that takes a list adds to it. Of any other, the last counts, as a script's override should."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        given = vars(namespace).setdefault("given_flags", {})
        if self.nargs in ("+", "*"):
            values = [*given.get(self.dest, []), *values]
        elif given.get(self.dest, values) != values:
            shown = [value[0] if self.nargs == 1 else value for value in (given[self.dest], values)]
            note_repeat(str(option_string), *shown)
        given[self.dest] = values
        setattr(namespace, self.dest, values)


class YesOrNo(argparse.BooleanOptionalAction):
    """A flag with a --no- form, whose default is None."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        super().__call__(parser, namespace, values, option_string)
        if earlier not in (None, getattr(namespace, self.dest)):
            note(f"{' and '.join(self.option_strings)} are both given; {option_string} counts")


def note_repeat(flag: str, earlier: object, last: object) -> None:
    note(f"{flag} is repeated but takes one value, so {last!r} counts and {earlier!r} is dropped")
