"""One HTML file that works offline."""

from __future__ import annotations

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import ClassVar

from ..files.output import write_whole


@dataclass(frozen=True)
class Page:
    """A notebook shows it, and `save` writes it."""

    html: str = field(repr=False)
    title: ClassVar[str]

    def save(self, path: str | Path) -> None:
        """Write the page to the file `path`, whole or not at all."""
        write_whole(path, self.html)

    def _repr_html_(self) -> str:
        frame = f'title="{self.title}" sandbox="allow-scripts" style="width:100%;height:840px;border:0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'
