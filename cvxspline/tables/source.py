"""The bytes of a file, a pipe or standard input, up to the size limit."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from ..errors import InputError
from .options import ReadOptions

BLOCK = 1 << 20


def read_bytes(source: str | Path, options: ReadOptions) -> bytes:
    """All of `source`; "-" is standard input."""
    try:
        if source == "-":
            if sys.stdin is None:
                raise InputError("it is closed; name a file")
            return joined(blocks_of(sys.stdin.buffer), options)
        if os.path.isdir(source):
            raise InputError("it is a directory; name a file")
        with open(source, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            options.check_size(size, "the size")
            return joined(blocks_of(stream), options, start=stream.read(size))
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from error


def blocks_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(BLOCK), b"")


def joined(blocks: Iterable[bytes], options: ReadOptions, what: str = "the size", start: bytes = b"") -> bytes:
    """`start` and all `blocks`, counted as they come, since a pipe has no size and an archive may state a false one."""
    content = io.BytesIO(start)
    content.seek(0, io.SEEK_END)
    for block in blocks:
        content.write(block)
        options.check_size(content.tell(), what)
    return content.getvalue()


def read_whole(path: str | Path) -> bytes:
    """Return the content of a file that is no table."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
