"""Compressed files, unpacked no further than the size limit."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath

from ..errors import InputError
from .options import ReadOptions
from .source import joined
from .streams import bz2_blocks, gzip_blocks, member_blocks, xz_blocks

ZIP_SIGNATURE = b"PK\x03\x04"
_STREAMS = {rb"\x1f\x8b": gzip_blocks, rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2_blocks, rb"\xfd7zXZ\x00": xz_blocks}
_MOST_LAYERS = 3


def unpacked(data: bytes, options: ReadOptions) -> bytes:
    """The content of gzip, bz2, xz or a zip of one file. Anything else, a workbook too, stays as it is."""
    for _ in range(_MOST_LAYERS + 1):
        try:
            if (blocks := _content(data)) is None:
                return data
            data = joined(blocks, options, "the unpacked size")
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each of the libraries has errors of its own.
            raise InputError(f"the compressed data are damaged or cannot be unpacked here ({error})") from error
    raise InputError(f"it is compressed more than {_MOST_LAYERS} times over; unpack it")


def _content(data: bytes) -> Iterator[bytes] | None:
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        raise InputError("it is a tar archive; unpack it")
    for signature, blocks in _STREAMS.items():
        if re.match(signature, data):
            return blocks(data)
    if not data.startswith(ZIP_SIGNATURE):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if min((member.header_offset for member in archive.infolist()), default=1):  # zipfile sees only the last
        raise InputError("it is several zip archives in a row; unpack each, and join their tables")
    names = archive.namelist()
    if any(name.startswith("xl/") and name.endswith(".xml") for name in names) and "xl/workbook.bin" not in names:
        return None
    if {"mimetype", "[Content_Types].xml"} & set(names):
        raise InputError("it is an office document but no xlsx workbook; save it as xlsx or CSV")
    files = [member for member in archive.infolist() if not member.is_dir() and not _is_litter(member.filename)]
    if len(files) != 1:
        listing = ", ".join(repr(member.filename) for member in files[:5]) + ", ..." * (len(files) > 5)
        raise InputError(f"it is a zip archive of {len(files)} files ({listing}); unpack it and name one")
    if files[0].flag_bits & 1:
        raise InputError("it is a zip archive with a password; unpack it")
    return member_blocks(data, archive, files[0])


def _is_litter(name: str) -> bool:
    """Whether a file manager added this file on its own."""
    file = PurePosixPath(name).name
    return name.startswith("__MACOSX/") or file.startswith("._") or file in (".DS_Store", "Thumbs.db", "desktop.ini")
