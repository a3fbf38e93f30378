"""Where the data start: title lines, the header and a row of units."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ..errors import InputError
from ..messages import plural
from .cells import Row, is_missing, is_readable, is_text, is_value, quoted_row, quoted_rows
from .missing import Declared
from .options import WHITESPACE, ReadOptions

_UNIT = re.compile(
    r"""[(\[].*[)\]] | [-:=_]+ | %|°.? | \w{1,5}/\w{1,5} | [kcmµμunp]?(?:m|g|s|M|l|L|mol|V|Pa|Hz)[23²³]?
      | [kmµμu][AWNJ] | K | (?i:h|hrs?|min|sec|d|yrs?|(?:second|minute|hour|day|week|month|year|unit)s
      |a\.?u\.?|ppm|deg\w*|percent|eur|usd|lbs?|in|ft)""",
    re.VERBOSE,
)

_TOTAL = re.compile(r"[. ]*(grand )?total:?", re.IGNORECASE)


@dataclass(frozen=True)
class Pattern:
    """What the rows of data look like."""

    width: int
    numeric: list[int]  # These columns hold mostly values.
    spaced: bool  # Spaces separate the cells, so a sentence splits too and no cell can be empty.

    def numeric_cells(self, cells: list[str]) -> list[str]:
        """Return the cells of a row that lie in the numeric columns."""
        return [cells[col] if col < len(cells) else "" for col in self.numeric]

    def is_data(self, cells: list[str]) -> bool:
        """Tell whether a row is data beyond doubt."""
        numeric = self.numeric_cells(cells)
        return (
            sum(map(is_value, numeric)) >= min(2, len(numeric))
            and not any(map(is_text, numeric))
            and not (self.spaced and len(cells) != self.width)
        )

    def has_values(self, cells: list[str]) -> bool:
        """Tell whether a row has a value where the data have them."""
        return any(map(is_value, self.numeric_cells(cells)))

    def spans(self, cells: list[str]) -> bool:
        """Tell whether a row reaches across the table, as a title does not."""
        if self.spaced:
            return len(cells) == self.width or (self.width > 2 and len(cells) == self.width - 1)
        filled = [col for col, cell in enumerate(cells) if cell]
        return len(filled) > 1 or filled[0] >= self.numeric[-1] or self.width == 1


def find_pattern(rows: list[Row], delimiter: str | None) -> Pattern:
    """Return the pattern of the later rows of a sample, since the earlier ones may be metadata."""
    values = [sum(map(is_value, cells)) for _, cells in rows]
    # After a run that stopped early, an instrument pads the table with rows of one value. They must not outvote it.
    least = 2 if sum(count > 1 for count in values) > 1 else 1
    valued = [cells for (_, cells), count in zip(rows, values, strict=True) if count >= least]
    later = valued[len(valued) // 3 :]
    widths = Counter(map(len, later))
    width = max(widths, key=lambda size: (widths[size], size), default=0)
    balance: Counter[int] = Counter()
    for cells in later:
        for col, cell in enumerate(cells[:width]):
            if not is_missing(cell):
                balance[col] += 1 if is_value(cell) else -1
    numeric = [col for col in sorted(balance) if balance[col] >= 0] or sorted(balance)
    if not numeric:
        raise InputError(
            f"no rows of data with numbers or dates from {quoted_row(rows[0])} on; "
            "if there are some, pass --delimiter, --encoding, --skip-rows or --comment none"
        )
    return Pattern(width, numeric, delimiter == WHITESPACE)


def names_and_body(
    sample: list[Row],
    pattern: Pattern,
    commented: list[str],
    delimiter: str | None,
    options: ReadOptions,
    notes: list[str],
) -> tuple[list[str] | None, list[Row]]:
    """Return the names of the columns, if any, and the rows of data. A comment may have given names too."""
    names, start = _find_header(sample, pattern, options, notes)
    body = sample[start:]
    if names is not None:
        if delimiter != "," and _has_row_names(names, body, pattern):
            notes.append("the header is one name short; took the first column as row names, as R writes them")
            names = ["", *names]
        return names, _without_leading_total(body, options.skip_footer, notes)
    if commented and options.header is not False:
        notes.append("took the column names from the comment above the data; --no-header ignores them")
        return commented, body
    if options.header is None:
        notes.append(f"found no header: {quoted_row(body[0])} is data; --header makes it the names")
    return None, body


def _has_row_names(names: list[str], body: list[Row], pattern: Pattern) -> bool:
    """Tell whether the first column has no name and counts or names the rows.

    Between commas this cannot be told, since the extra cell may hold the decimals of the last number.
    """
    rows = [cells for _, cells in body if len(cells) == pattern.width]
    if len(names) != pattern.width - 1 or not any(cells[-1] for cells in rows):
        return False
    firsts = [cells[0] for cells in rows]
    are_counted = any(firsts == [str(n + base) for n in range(len(rows))] for base in (0, 1))
    return are_counted or (len(set(firsts)) == len(firsts) and all(map(is_text, firsts)))


def _find_header(
    written: list[Row], pattern: Pattern, options: ReadOptions, notes: list[str]
) -> tuple[list[str] | None, int]:
    """Return the cells of the header, if any, and the position in `written` of the first row of data."""
    rows = _formulas_as_names(Declared(options.na).masked(written))
    certain = next((i for i, (_, cells) in enumerate(rows) if pattern.is_data(cells)), None)
    if certain is None:
        certain = max(i for i, (_, cells) in enumerate(rows) if pattern.has_values(cells))
    top = next((i for i in range(certain) if not _is_title(rows[i][1], pattern)), certain)
    if options.header is not None and options.skip_rows is not None:
        top = 0
    header = None if options.header is False else _header_position(rows, top, certain, pattern, options)
    if header is None and options.header is None and top and top == certain:
        _check_is_title(rows[top - 1], rows[top], pattern)
    start = top if header is None else header + 1
    stacked = 0 if header is None else _stacked_rows(rows, header)
    if titles := rows[: top if header is None else header - stacked]:
        notes.append(f"skipped {quoted_rows(titles)} above the table")
    if header is None:
        return None, start
    if options.header is None and pattern.has_values(rows[header][1]):
        notes.append(f"read {quoted_row(rows[header])} as the header; --no-header makes it data")
    while start < certain and _is_subheading(rows[start][1], pattern):
        notes.append(f"skipped {quoted_row(rows[start])} under the header as units or remarks")
        start += 1
    line, names = written[header]
    if stacked:
        notes.append(f"took the names that line {line} lacks from the {plural('line', stacked)} above it")
    above = [cells for _, cells in reversed(rows[header - stacked : header])]
    return [next(filter(None, column), "") for column in zip(names, *above, strict=False)], start


def _stacked_rows(rows: list[Row], header: int) -> int:
    """Return how many rows just above the header hold names that it lacks, as where cells were merged."""
    names, count = rows[header][1], 0
    if [cells[0] for _, cells in rows[header + 1 : header + 3]] == ["0", "1"] and all(names[1:]):
        return 0  # The first column is the unnamed index of pandas.
    lacking = {col for col, name in enumerate(names) if not name}
    for at in range(header - 1, -1, -1):
        line, cells = rows[at]
        if line + 1 != rows[at + 1][0] or len(cells) < len(names) or sum(map(is_text, cells)) < 2:
            break
        if not (found := {col for col in lacking if is_text(cells[col])}):
            break
        lacking, count = lacking - found, count + 1
    return count


def _formulas_as_names(rows: list[Row]) -> list[Row]:
    """Above the first row with a readable value, a cell such as =1+1 is a name and not a faulty value."""
    first = next((i for i, (_, cells) in enumerate(rows) if any(map(is_readable, cells))), 0)
    named = [
        (line, ["'" + cell if is_value(cell) and cell[0] == "=" else cell for cell in cells])
        for line, cells in rows[:first]
    ]
    return named + rows[first:]


def _is_title(cells: list[str], pattern: Pattern) -> bool:
    return not pattern.spans(cells) and any(map(is_text, cells))


def _is_wording(cells: list[str], pattern: Pattern) -> bool:
    return any(map(is_text, pattern.numeric_cells(cells))) and not pattern.has_values(cells)


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def _is_subheading(cells: list[str], pattern: Pattern) -> bool:
    if not any(cell.strip("-") for cell in cells):
        return True  # The dashes mean "no unit", or they are a ruled line.
    return _is_wording(cells, pattern) and (len(pattern.numeric) > 1 or _is_units(cells))


def _header_position(rows: list[Row], top: int, certain: int, pattern: Pattern, options: ReadOptions) -> int | None:
    worded = [i for i in range(top, certain) if pattern.spans(rows[i][1]) and _is_wording(rows[i][1], pattern)]
    if options.skip_rows is not None and (options.header or worded[:1] == [0]):
        return 0
    if worded:
        return _choose_among(worded, rows, pattern)
    if options.header or _names_are_numbers(rows[top:], pattern):
        return top
    if any(map(is_text, pattern.numeric_cells(rows[top][1]))):
        raise _header_or_data(rows[top])
    return None


def _choose_among(worded: list[int], rows: list[Row], pattern: Pattern) -> int:
    """The last row of words is the header, unless it belongs under the one before."""
    last = worded[-1]
    if last - 1 not in worded or rows[last - 1][0] + 1 != rows[last][0]:
        return last
    upper, lower = ([cell for cell in rows[i][1] if cell] for i in (last - 1, last))
    if len(set(upper)) < len(lower):
        return last  # The upper row names groups of columns.
    if _is_units(lower) or len(set(lower)) < len(upper) <= pattern.width:
        return last - 1
    if len(pattern.numeric) == 1 and len(upper[0].split()) < 3 and ":" not in upper[0]:
        raise InputError(
            f"{quoted_row(rows[last])} is either the header or a row with no number; "
            f"if it is the header, pass --skip-rows {rows[last][0] - 1}"
        )
    return last


def _names_are_numbers(rows: list[Row], pattern: Pattern) -> bool:
    """Tell whether the first row counts the columns, as in `dose,1,2,3` or the `,0,1` of pandas."""
    cells, below = pattern.numeric_cells(rows[0][1]), [pattern.numeric_cells(cells) for _, cells in rows[1:]]
    if not below:
        return False
    if not cells[0] and below[0][0] == "0" and cells[1:] == [str(n) for n in range(len(cells) - 1)]:
        return True
    if is_text(cells[0]) and not re.search(r"\d", cells[0]):
        return _counts_up(cells[1:])
    if _counts_up(cells):
        years = 1900 <= int(cells[0]) <= 2100 and not _counts_up(below[0])
        if years or all(re.search("[.,]", cell) for row in below for cell in row if cell):
            raise _header_or_data(rows[0])
    return False


def _counts_up(cells: list[str]) -> bool:
    if len(cells) < 2 or not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells):
        return False
    return all(int(right) == int(left) + 1 for left, right in pairwise(cells))


def _header_or_data(row: Row) -> InputError:
    return InputError(
        f"{quoted_row(row)} may be the header or data; pass --header or --no-header, "
        f"or --skip-rows {row[0]} if it is neither, or --transpose if x runs along it"
    )


def _check_is_title(row: Row, first_data: Row, pattern: Pattern) -> None:
    """Names with spaces in them cannot be matched to columns that spaces separate."""
    if pattern.spaced and len(row[1]) > 1 and row[0] + 1 == first_data[0]:
        raise InputError(
            f"{quoted_row(row)} has {len(row[1])} words but the data have {pattern.width} columns; "
            f"put names with spaces in quotes, or pass --skip-rows {row[0]} and choose columns by number"
        )


def _without_leading_total(rows: list[Row], count: int | None, notes: list[str]) -> list[Row]:
    """`rows` less a total at their head, where statistical offices put it."""
    label = next(filter(None, rows[0][1])) if len(rows) > 2 else ""
    if count == 0 or not _TOTAL.fullmatch(label) or any(label in cells for _, cells in rows[1:]):
        return rows
    notes.append(f"skipped {quoted_row(rows[0])} as a total; --skip-footer 0 keeps it")
    return rows[1:]
