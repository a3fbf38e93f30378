"""What the commands for a model share in writing their results."""

from __future__ import annotations

from typing import Any

from ..additive.model import AdditiveModel
from ..additive.terms import FactorTerm, Term
from ..notes import note
from ..numerics.floats import Array
from ..tables import Table
from .additive_columns import Column
from .row_table import RowTable
from .writing import (
    x_cells,
)


def term_cells(term: Term, values: Any) -> list[Any]:
    return list(values) if isinstance(term, FactorTerm) else x_cells(term.axes, values)


def by_name(columns: dict[str, Column]) -> dict[str, Array]:
    return {name: column.values for name, column in columns.items()}


def write_rows(
    path: str, table: Table, columns: list[Column], fitted: Array, observed: dict[str, Array], further: Any = None
) -> None:
    rows = RowTable(table, labels=[column.index for column in columns if column.holds_text])
    rows.add_fit(fitted, observed)
    rows.write(path, further)


def note_scale(model: AdditiveModel) -> None:
    if link := model.loss.link:
        note(f"the effects are on the scale of {link.label(model.y_name)}")
