"""The choices that settle what a file leaves open."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..inputs.time_text import MICROSECONDS

WHITESPACE = " "
ONE_COLUMN = "\0"  # No text holds this character, so as a delimiter it splits no line.
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = (".", ",")
TIME_UNITS = tuple(MICROSECONDS)
CENTURY_START = 1950


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table; None leaves the choice to the file. Each field has a flag of the same name."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    comment: str = "#"
    sheet: str | None = None
    max_file_size: float = 500.0  # The limit is in MB.
    na: tuple[str, ...] = ()
    fill_down: bool = False
    transpose: bool | None = None
    time_unit: str | None = None
    rollover: bool | None = None
    century_start: int = CENTURY_START  # This is the first year that two digits can stand for.
    not_na: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, marks in (("na", self.na), ("not_na", self.not_na)):
            object.__setattr__(self, name, (marks,) if isinstance(marks, str) else tuple(marks))
        if self.time_unit not in (None, *TIME_UNITS):
            raise InputError(f"--time-unit must be one of {', '.join(TIME_UNITS)}, not {self.time_unit!r}")
        if not 1000 <= self.century_start <= 9900:
            raise InputError(f"--century-start must be a year such as 1930, not {self.century_start}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character, tab, space or none, not {self.delimiter!r}")
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"--decimal must be point or comma, not {self.decimal!r}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order must be dmy, mdy or ymd, not {self.date_order!r}")
        for flag, count in (("--skip-rows", self.skip_rows), ("--skip-footer", self.skip_footer)):
            if count is not None and count < 0:
                raise InputError(f"{flag} must be 0 or more, not {count}")
        if not self.max_file_size > 0:
            raise InputError(f"--max-file-size must be a positive number of MB, not {self.max_file_size}")

    def check_size(self, size: int, what: str) -> None:
        """Refuse `size` bytes if that is past the limit."""
        if size > self.max_file_size * 1e6:
            raise InputError(f"{what} is above the limit of {self.max_file_size:g} MB; lift it with --max-file-size MB")
