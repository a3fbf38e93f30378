"""The bytes of a file, and the text that they stand for."""

import re
from pathlib import Path

from ..errors import InputError

WESTERN = "cp1252"
# A table of numbers has too few letters to tell one code page from another, so only the commonest is a candidate.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", WESTERN)
# Western words do not look like this, but Cyrillic, Greek and East Asian ones do, and so does damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc0-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
_ENOUGH_BYTES = 20_000


def read_whole(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None


def encoding_of(data: bytes) -> str | None:
    """Return the encoding of `data`, or None if it is not text."""
    import chardet

    # All the candidates but UTF-16 and UTF-32 agree on ASCII, so the evidence starts at the first other byte.
    first_other = None if data.isascii() else re.search(rb"[\x80-\xff]", data)
    examined = _ENOUGH_BYTES + (first_other.start() if first_other else 0)
    found = chardet.detect(
        data, max_bytes=examined, include_encodings=_ENCODINGS, compat_names=False, prefer_superset=False
    )
    return found["encoding"]


def is_western(data: bytes) -> bool:
    """Tell whether text that is not Unicode may be in the Western code page."""
    return _NOT_WESTERN.search(data) is None
