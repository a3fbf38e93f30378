import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from functools import partial

import pytest

from cvxspline.errors import InputError

TEXT = b"x,y\n" + b"1,2.5\n" * 500


def zipped(data, *others, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name in ("run/data.csv", "run/", "__MACOSX/run/._data.csv", *others):
            archive.writestr(name, data if name == "run/data.csv" else b"")
    return content.getvalue()


STREAMS = [gzip.compress, bz2.compress, lzma.compress]
ZIPS = [partial(zipped, method=method) for method in (zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)]
UNUSUAL = "unusual compression"


@pytest.mark.parametrize("pack", [*STREAMS, zipped])
def test_compressed_text_is_read_up_to_the_limit(values, pack):
    assert values(pack(TEXT)) == [[1] * 500, [2.5] * 500]
    with pytest.raises(InputError, match=r"unpacked size.*--max-file-size"):
        values(pack(TEXT), max_file_size=0.002)
    with pytest.raises(InputError, match="damaged"):
        values(pack(TEXT)[:-12])


@pytest.mark.parametrize("pack", STREAMS)
def test_every_stream_is_read_and_nothing_may_be_left_over(values, pack):
    first, empty, second = pack(TEXT), pack(b""), pack(b"3,4\n")
    assert values(first + empty * 3000 + second) == [[1] * 500 + [3], [2.5] * 500 + [4]]
    spoiled = [second[:k] + bytes([second[k] ^ 255]) + second[k + 1 :] for k in (0, len(second) // 2)]
    for rest in (b"3,4\n", second[:-3], second[:2], *spoiled):
        with pytest.raises(InputError, match="damaged"):
            values(first + rest)


def test_padding_between_xz_streams_is_refused_and_drops_no_rows(values):
    for data in (
        lzma.compress(b"x\n1\n") + bytes(8) + lzma.compress(b"2\n") + bytes(4),
        lzma.compress(TEXT) + bytes(3),
    ):
        with pytest.raises(InputError, match="unpack the file"):
            values(data)


@pytest.mark.parametrize("pack", ZIPS)
def test_a_member_must_have_its_checksum(read, pack):
    data = bytearray(pack(TEXT))
    data[data.index(b"PK\x01\x02") + 16] ^= 1
    with pytest.raises(InputError, match=f"damaged|{UNUSUAL}"):
        read(bytes(data))


@pytest.mark.parametrize("pack", ZIPS)
@pytest.mark.parametrize("others", [(), ("[Content_Types].xml",)], ids=["text", "workbook"])
def test_a_member_that_states_a_false_size_is_unpacked_no_further_than_the_limit(read, pack, others):
    data = bytearray(pack(bytes(30_000_000), *others))
    size = data.index(b"PK\x01\x02") + 24
    data[size : size + 4] = (1000).to_bytes(4, "little")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"--max-file-size|damaged|{UNUSUAL}"):
            read(bytes(data), max_file_size=1)
        assert tracemalloc.get_traced_memory()[1] < 15e6  # LZMA's dictionary takes 8 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped(TEXT, "more.csv"), r"2 files \('run/data.csv', 'more.csv'\)"),
        (zipped(TEXT, "mimetype"), "no sound workbook"),
        (ZIPS[1](TEXT), UNUSUAL),
        (ZIPS[2](TEXT), UNUSUAL),
        (gzip.compress(bytes(257) + b"ustar\0"), "tar archive"),
    ],
    ids=range(5),
)
def test_other_archives_are_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("name", ["BZh9", "PAR1"])
def test_a_name_is_no_signature(read, name):
    assert read(f"{name},y\n1,2\n").names == [name, "y"]


def test_zip_archives_in_a_row_are_refused(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("t.csv", "x,y\n1,2\n3,4\n")
    with pytest.raises(InputError, match="several zip archives"):
        read(content.getvalue() * 2)
