"""`--rows`: the rows of the input, each with its fitted value and residual."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from ..numerics.floats import Array
from ..tables import Table
from ..tables.copying import copied
from ..tables.writer import distinct_names, write_table
from .writing import y_cells


class RowTable:
    """Every row stays, in its place, with a blank where it has no answer."""

    def __init__(self, table: Table, labels: Collection[int | None] = ()) -> None:
        self._table, self._labels = table, labels
        self._added: dict[str, Array] = {}

    def add_fit(self, fitted: Array, observed: Mapping[str, Array], rows: Array | None = None, of: str = "") -> None:
        """Add the fitted values of these rows, and y less them for each column of y that is `observed`."""
        chosen = slice(None) if rows is None else rows
        self._column(f"fitted {of}".strip())[chosen] = fitted
        for name, y in observed.items():
            self._column(f"residual {name}" if of or len(observed) > 1 else "residual")[chosen] = y[chosen] - fitted

    def write(self, path: str, further: Mapping[str, list[object]] | None = None) -> None:
        table = self._table
        added = {name: y_cells(values) for name, values in self._added.items()} | dict(further or {})
        columns = [copied(table, col, as_text=col in self._labels) for col in range(len(table.names))]
        header = table.names + distinct_names([*dict.fromkeys(table.names), *added])[len(set(table.names)) :]
        write_table(path, header, zip(*columns, *added.values(), strict=True))

    def _column(self, name: str) -> Array:
        if name not in self._added:
            self._added[name] = np.full(len(self._table.lines), np.nan)
        return self._added[name]
