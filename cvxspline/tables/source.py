"""The bytes of a file, a pipe or standard input, up to the size limit."""

from __future__ import annotations

import io
import os
import sys
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from .options import ReadOptions


def read_bytes(source: str | Path, options: ReadOptions) -> bytes:
    """All of `source`; "-" is standard input."""
    try:
        if source == "-":
            if sys.stdin is None:
                raise InputError("it is closed; name a file")
            return _drain(sys.stdin.buffer, options)
        if os.path.isdir(source):
            raise InputError("it is a directory; name a file")
        with open(source, "rb") as stream:
            options.check_size(os.fstat(stream.fileno()).st_size, "the size")
            return _drain(stream, options)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from error


def _drain(stream: BinaryIO, options: ReadOptions) -> bytes:
    # A pipe has no size to ask for, so count as it comes.
    content = io.BytesIO()
    while block := stream.read(1 << 20):
        content.write(block)
        options.check_size(content.tell(), "the size")
    return content.getvalue()
