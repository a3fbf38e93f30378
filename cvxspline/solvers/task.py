"""What a method hands back, before it is judged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..certificate.bracket import Bracket
from ..result.tree import Tree

SLOW = "slow"  # in place of a limit: the method still made progress, but too little to go on


@dataclass(frozen=True)
class Outcome:
    """What a method found. `limit` names the option that ended it early, if one did."""

    method: str
    bracket: Bracket
    limit: str | None = None
    tree: Tree | None = None
    status: str = ""  # the solver's last word
    advice: str = ""  # what to do about a gap that stays open, if the method knows its cause

    def result(self) -> Any:
        """Return the best curve or model with its certificate, or None if there is none."""
        return None if self.bracket.best is None else self.bracket.task.result(self)
