"""The content of a compressed stream or of a zip's member, in blocks of bounded size.

The standard library's readers will not do: those of bz2 and xz end in silence at what they cannot read, and
`zipfile` unpacks a whole read of bzip2 or LZMA at once.
"""

from __future__ import annotations

import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from importlib import import_module  # A build of Python may lack bz2 or lzma.
from typing import Any

from .source import BLOCK, blocks_of

_FEED = 1 << 14  # What a stream leaves of a feed is copied, so a small one keeps many short streams quick.
_LOCAL_HEADER = struct.Struct("<26xHH")  # of a zip's member: it ends with the lengths of the two fields that follow
_HAS_END_MARK = 2  # among the flags of an LZMA member


def gzip_blocks(data: bytes) -> Iterator[bytes]:
    return blocks_of(import_module("gzip").open(io.BytesIO(data)))


def bz2_blocks(data: bytes) -> Iterator[bytes]:
    return _streams(data, import_module("bz2").BZ2Decompressor, b"BZh", padded=False)


def xz_blocks(data: bytes) -> Iterator[bytes]:
    return _streams(data, import_module("lzma").LZMADecompressor, b"\xfd7zXZ\0", padded=True)


def member_blocks(data: bytes, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member of the `archive` that `data` holds."""
    if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        yield from blocks_of(archive.open(member))
        return
    start = member.header_offset + _LOCAL_HEADER.size + sum(_LOCAL_HEADER.unpack_from(data, member.header_offset))
    packed, checksum = data[start : start + member.compress_size], 0
    if member.compress_type == zipfile.ZIP_BZIP2:
        blocks = bz2_blocks(packed)
    else:  # A .lzma file has the same five bytes of settings, and then the size, or -1 for an end mark.
        lzma, size = import_module("lzma"), -1 if member.flag_bits & _HAS_END_MARK else member.file_size
        alone = packed[4:9] + struct.pack("<q", size) + packed[9:]
        blocks = _stream(alone, 0, lzma.LZMADecompressor(lzma.FORMAT_ALONE))
    for block in blocks:
        checksum = zlib.crc32(block, checksum)
        yield block
    if checksum != member.CRC:
        raise ValueError(f"the checksum of {member.filename!r} is wrong")


def _streams(data: bytes, decompressor: Callable[[], Any], signature: bytes, padded: bool) -> Iterator[bytes]:
    """Streams that follow each other, as parallel compressors and `cat` write them. xz may pad with fours of zeros."""
    at = 0
    while at < len(data):
        if not data.startswith(signature, at):
            raise ValueError(f"the last {len(data) - at:,} bytes belong to no stream")
        at = yield from _stream(data, at, decompressor())
        while padded and data.startswith(bytes(4), at):
            at += 4


def _stream(data: bytes, at: int, decompressor: Any) -> Generator[bytes, None, int]:
    """The stream that starts `at` this offset. Return where it ends."""
    while not decompressor.eof:
        feed = data[at : at + _FEED] if decompressor.needs_input else b""
        if decompressor.needs_input and not feed:
            raise EOFError("they end too early")
        at += len(feed)
        yield decompressor.decompress(feed, BLOCK)
    return at - len(decompressor.unused_data)
