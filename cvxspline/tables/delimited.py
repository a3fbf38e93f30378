"""The rows of delimited text."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from ..errors import InputError
from ..messages import quoted
from .cells import Row, is_readable, is_text, is_value, line_list
from .dates import is_date
from .numerals import is_number
from .options import ONE_COLUMN, WHITESPACE, ReadOptions

SAMPLE_ROWS = 1000
_JUDGED_LINES, _JUDGED_CHARACTERS = 100, 2000  # The delimiter is found from so many lines, cut to this length.
_SPACE_WEIGHT = 0.3  # Any remark splits at spaces, so they count less as evidence.
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A line may start with # and be no comment: #N/A and #DIV/0! are cells, and # alone names a column of row numbers.
_NO_COMMENT = re.compile(r"#(N/?A\b|[A-Z/0]+[!?]|[,;\t][^,;\t\n])")
_TWO_DECIMAL_COMMAS = re.compile(r"(^| )-?\d+,\d+%? (.* )?-?\d+,\d+%?( |$)")


class DelimitedText:
    """UTF-8 text with its delimiter. Its rows leave out blank lines and comments."""

    def __init__(self, data: bytes, options: ReadOptions, notes: list[str]) -> None:
        self.data, self._comment = data, options.comment
        self._skipped = options.skip_rows or 0
        self._comments: dict[int, str] = {}
        self._continued: set[int] = set()  # These lines go on with a quoted cell.
        _, first_line = next(self._lines(), (0, ""))
        self.delimiter = options.delimiter or ""
        if declared := _EXCEL_SEPARATOR_LINE.fullmatch(first_line):
            self._skipped += 1
            self.delimiter = self.delimiter or declared[1]
        if not self.delimiter:
            lines = (line.rstrip("\n") for _, line in self._lines() if line.strip() and not self._is_comment(line))
            self.delimiter = _find_delimiter(list(islice(lines, SAMPLE_ROWS)), options.decimal, notes)

    def rows(self, offset: int = 0, first_line: int = 1) -> Iterator[Row]:
        """Yield each record from a byte `offset` on, with the line on which it starts."""
        start = 0

        def outside_comments() -> Iterator[str]:
            nonlocal start
            for number, line in self._lines(offset, first_line):
                if start:
                    self._continued.add(number)
                elif self._is_comment(line):
                    self._comments[number] = line.lstrip().removeprefix(self._comment)
                    continue
                start = start or number
                yield line

        try:
            for cells in split(outside_comments(), self.delimiter, strict=True):
                if any(cells):
                    yield start, cells
                start = 0
        except csv.Error as error:
            raise InputError(
                f"line {start} has an unmatched quote or an overlong cell ({error}); "
                "correct it, or pass --delimiter or --skip-rows"
            ) from None

    def names_in_comment(self, first_row: Row) -> list[str]:
        """Return the names in the last comment above a row, which is where numpy.savetxt and gnuplot put them."""
        above = [text for line, text in self._comments.items() if line < first_row[0]]
        names = next(split(above[-1:], self.delimiter), [])
        return names if all(map(is_text, names)) else []

    def notes(self) -> Iterator[str]:
        """Yield what the user should know about the lines that have been read."""
        if self._comments:
            yield f"skipped comments on {line_list(sorted(self._comments))}; --comment none keeps such lines"
        if self._continued:
            yield f"read {line_list(sorted(self._continued))} as the rest of a quoted cell that starts above"

    def _lines(self, offset: int = 0, first_line: int = 1) -> Iterator[tuple[int, str]]:
        stream = io.BytesIO(self.data)
        stream.seek(offset)
        numbered = enumerate(io.TextIOWrapper(stream, encoding="utf-8"), first_line)
        return islice(numbered, max(0, self._skipped + 1 - first_line), None)

    def _is_comment(self, line: str) -> bool:
        line = line.lstrip(" ")
        if not self._comment or not line.startswith(self._comment):
            return False
        return self._comment != "#" or not _NO_COMMENT.match(line)


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """Yield the trimmed cells of each record."""
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").lstrip(" ") for line in lines)
    trimmed = (line.rstrip(" \n") + "\n" for line in lines)
    for record in csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=strict):
        yield list(map(str.strip, record))


def _find_delimiter(lines: list[str], decimal: str | None, notes: list[str]) -> str:
    """Return the likeliest delimiter among those that would not tear values apart."""
    lines = [line[:_JUDGED_CHARACTERS] for line in lines]
    plain = list(map(_plain, lines))
    body = _body(plain)
    if not body:
        return ONE_COLUMN
    header = plain[max(body[0] - 1, 0)]
    data = [plain[at] for at in body[-_JUDGED_LINES:]]
    candidates = _candidates(header, data)
    if candidates == ["\t"] and _has_spaces_for_tabs(plain):
        return WHITESPACE
    delimiter = candidates[0] if len(candidates) == 1 else _most_consistent(candidates, [header, *data])
    if not delimiter or _is_one_column(lines, delimiter, decimal, notes):
        return ONE_COLUMN
    return delimiter


def _most_consistent(candidates: list[str], lines: list[str]) -> str:
    """Let CleverCSV choose. It is slow to import, so it is asked only if there is a choice."""
    from clevercsv import Detector

    dialect = Detector().detect("\n".join(lines), delimiters=candidates) if candidates else None
    if dialect is None:
        raise InputError("cannot tell what separates its cells; pass --delimiter")
    return str(dialect.delimiter)


def _plain(line: str) -> str:
    """Return the line with a number in place of each quoted cell, and with no runs of spaces."""
    return re.sub(" +", " ", re.sub('"[^"]*"', "0", line)).strip(" ")


def _body(lines: list[str]) -> list[int]:
    """Return which lines are the table's own, and not remarks above or below it.

    They are those in which one sign splits off values. The sign that gives the most values and the fewest words wins.
    """
    split_by, weights = defaultdict(list), defaultdict[str, float](float)
    for at, line in enumerate(lines):
        for sign in ";\t|, ":
            cells = line.split(sign)
            if len(cells) > 1 and (values := sum(is_value(cell.strip()) for cell in cells)):
                split_by[sign].append(at)
                weights[sign] += values * values / len(cells) * (_SPACE_WEIGHT if sign == " " else 1)
    return split_by[max(weights, key=weights.__getitem__)] if weights else []


def _has_spaces_for_tabs(lines: list[str]) -> bool:
    """Tell whether some rows of values have tabs and others have spaces, as when a table is typed by hand."""
    rows = [line for line in lines if all(map(is_value, line.split()))]
    with_tabs = {len(line.split()) for line in rows if "\t" in line}
    return any(len(line.split()) in with_tabs - {1} for line in rows if "\t" not in line)


def _candidates(header: str, lines: list[str]) -> list[str]:
    """Return the possible delimiters. Spaces and commas stand within values too, as in 1,5 and Jan 31, 2024."""

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in lines) > len(lines)

    def keeps_whole(sign: str, delimiters: str, line: str) -> bool:
        """Tell whether a split at the `delimiters` leaves every `sign` inside a value."""
        cells = map(str.strip, re.split(delimiters, line))
        return all(is_value(cell) and sign not in (cell[0], cell[-1]) for cell in cells if sign in cell)

    signs = [sign for sign in ",;\t|" if mostly(partial(re.search, re.escape(sign)))]
    if plain := [sign for sign in signs if sign != ","]:
        if mostly(partial(keeps_whole, ",", f"[{''.join(plain)}]")):
            return plain
        clean = [sign for sign in signs if not mostly(partial(_glues_values, sign))]
        named = [sign for sign in signs if sign in header]
        return clean or (named if len(named) == 1 else [])
    if not mostly(partial(re.search, ",")) or mostly(_TWO_DECIMAL_COMMAS.search):
        return [WHITESPACE]
    if mostly(partial(keeps_whole, " ", ",")) or not mostly(partial(keeps_whole, ",", " ")):
        return [","]
    return [WHITESPACE] if mostly(_commas_join_values) else [",", WHITESPACE]


def _glues_values(delimiter: str, line: str) -> bool:
    """Tell whether a split would leave a value stuck to something else, as one at commas does with 1,5;2,5."""
    cells = [cell.strip() for cell in line.split(delimiter)]
    return any(not is_value(cell) and any(map(is_value, re.split("[,;\t|]", cell))) for cell in cells)


def _commas_join_values(line: str) -> bool:
    """Tell whether a split at commas would leave several values in one cell, as it would "5 2024-01-31"."""
    return any(sum(map(is_value, cell.split())) > 1 for cell in line.split(","))


def _is_one_column(lines: list[str], delimiter: str, decimal: str | None, notes: list[str]) -> bool:
    """Tell whether each line is one value, though the delimiter may split it, as it does 1,5 and 1 234."""
    if not any(is_readable(line.strip('" ')) for line in lines[-_JUDGED_LINES:]):
        return False
    rows = [next(split([line], delimiter)) for line in lines]
    wholes = [line.strip().strip('"') for line in lines]
    readable = [at for at, whole in enumerate(wholes) if is_readable(whole)]
    two_readings = [at for at in readable if len(rows[at]) > 1]
    single = len(readable) - len(two_readings)
    several = [at for at, cells in enumerate(rows) if len(cells) > 1 and any(map(is_value, cells))]
    several = sorted(set(several) - set(readable))
    if sum(not any(map(is_text, rows[at])) for at in several) > 1:
        return False  # The single values pad a table after a run that stopped early.
    if not two_readings:
        return single > len(several)
    if delimiter not in (",", WHITESPACE):
        return False
    first = readable[0]
    if len(two_readings) + len(several) > single and any(at > first for at in several):
        return False
    if first and len(rows[first - 1]) > 1:
        return False  # The header splits too.

    example = wholes[two_readings[0]]
    name = "comma" if delimiter == "," else "space"
    has_leading_zero = any(re.fullmatch(r"0\d+", rows[at][1]) for at in two_readings)
    is_date_or_time = is_date(example) or (delimiter == WHITESPACE and not is_number(example))
    if single or has_leading_zero or is_date_or_time or decimal == delimiter:
        notes.append(f"read {quoted(example)} as one value; if it is two cells, pass --delimiter {name}")
        return True
    if first:
        raise InputError(
            f"{quoted(example)} under {quoted(wholes[first - 1])} may be one value or several cells; "
            f"pass --delimiter none for one column, or --delimiter {name}"
        )
    notes.append(f"read {quoted(example)} as separate cells; if it is one value, pass --delimiter none")
    return False
