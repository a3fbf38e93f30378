"""The content of a file or of standard input, unpacked, and no larger than the limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..messages import first_few
from .options import ReadOptions

# A header may start with letters such as BZh9 or PAR1, so those signatures include the bytes that follow.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "lzma": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x15\x19\x26]",
}
_COMPRESSORS: dict[str, Any] = {"gzip": gzip, "bz2": bz2, "lzma": lzma}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # An xlsx file is a zip with the first, and ods has the second.
_MOST_LAYERS = 3  # A file may be packed so many times over.
_END_MARK = b"\0the end\0"
_BLOCK = 1 << 20
# File managers add these to an archive.
_LITTER = re.compile(r"__MACOSX/.*|(.*/)?(\._.*|\.DS_Store|Thumbs\.db|desktop\.ini)")


def read_bytes(source: str | Path, options: ReadOptions) -> bytes:
    """Return all of `source`, where "-" is standard input. A name is always that of a local file."""
    try:
        if source == "-":
            if sys.stdin is None:
                raise InputError("it is closed; name a file")
            return _read_to_limit(sys.stdin.buffer, options, "the size")
        if os.path.isdir(source):
            raise InputError("it is a directory; name a file")
        with open(source, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            options.check_size(size, "the size")
            return stream.read() if size else _read_to_limit(stream, options, "the size")  # A pipe has no size.
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from error


def unpacked(data: bytes, options: ReadOptions) -> tuple[bytes, str]:
    """Return what is inside any packing, and its format: "workbook", "parquet" or "text"."""
    for _ in range(_MOST_LAYERS + 1):
        kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, data)), "text")
        if kind in _COMPRESSORS:
            data = _decompressed(data, _COMPRESSORS[kind], options)
        elif kind == "zip":
            archive = _checked_archive(data, options)
            if _WORKBOOK_PARTS & set(archive.namelist()):
                return data, "workbook"
            data = _only_member(archive)
        else:
            return data, "workbook" if kind == "xls" else kind
    raise InputError(f"it is compressed more than {_MOST_LAYERS} times over; unpack it")


def _decompressed(data: bytes, compressor: Any, options: ReadOptions) -> bytes:
    """The readers of bz2 and xz stop in silence at a damaged later stream. A last stream of our own shows that."""
    try:
        stream = compressor.open(io.BytesIO(data + compressor.compress(_END_MARK)))
        content = _read_to_limit(stream, options, "the unpacked size")
        if not content.endswith(_END_MARK):
            raise EOFError("they end with bytes that belong to no stream")
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"the compressed data are damaged or padded ({error}); unpack the file first") from error
    return content.removesuffix(_END_MARK)


def _checked_archive(data: bytes, options: ReadOptions) -> zipfile.ZipFile:
    """Open a zip, which may be a workbook, if its members are sound and within the limit."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = archive.infolist()
        options.check_size(sum(member.file_size for member in members), "the unpacked size")
        if min((member.header_offset for member in members), default=0) > 0:
            raise InputError("it is several zip archives in a row; unpack each, and join their tables")
        if any(member.flag_bits & 1 for member in members):
            raise InputError("it is a zip archive with a password; unpack it")
        # With any other method, `zipfile` would unpack a member past the size that the archive states.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("it is a zip archive with an unusual compression, such as bzip2 or LZMA; unpack it")
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged!r} does not match its checksum")
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise InputError(f"the archive is damaged ({error})") from error
    return archive


def _only_member(archive: zipfile.ZipFile) -> bytes:
    names = [name for name in archive.namelist() if not name.endswith("/") and not _LITTER.fullmatch(name)]
    if len(names) != 1:
        listing = first_few(map(repr, names))
        raise InputError(f"it is a zip archive of {len(names)} files ({listing}); unpack it and name one")
    return archive.read(names[0])


def _read_to_limit(stream: IO[bytes], options: ReadOptions, what: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        options.check_size(content.tell(), what)
    return content.getvalue()
