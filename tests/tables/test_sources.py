"""Encodings, standard input, the size limit and the flags."""

import argparse
import gzip
import io
import random

import pytest

from cvxspline.cli.table_flags import add_table_flags, read_options
from cvxspline.errors import InputError
from cvxspline.tables import ReadOptions, read_table

TEXT = "Größe µm,y\n1,2.5\n2,4\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    table = read(TEXT.encode(encoding))
    assert table.names == ["Größe µm", "y"]
    assert table.numbers(1).tolist() == [2.5, 4]
    assert bool(table.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("name", ["Temp °C", "café", "año", "m²", "Preis €", "Ø", "größer", "ação"])
def test_western_names_keep_their_letters_above_many_numbers(read, name):
    assert read((f"{name};y\n" + "1;2.5\n" * 300).encode("cp1252")).names == [name, "y"]


def test_a_late_accent_is_found(read):
    assert read(("x,y\n" + "1,a\n" * 60_000 + "2,é\n").encode("cp1252")).labels(1)[-1] == "é"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Температура воды"), ("cp1253", "χρόνος"), ("shift_jis", "濃度測定"), ("gbk", "温度")],
)
def test_another_code_page_must_be_named(read, encoding, name):
    data = f"{name};y\n1;2\n".encode(encoding)
    assert read(data, encoding=encoding).names == [name, "y"]
    for wrong in (None, "utf-8", "nonsense", "hex"):
        with pytest.raises(InputError, match="--encoding"):
            read(data, encoding=wrong)


def test_a_stray_byte_in_utf8_is_refused(read):
    with pytest.raises(InputError, match="save it as UTF-8"):
        read("µm,".encode() + b"\xe9\n1,2\n")


def test_a_name_that_looks_like_a_url_is_a_local_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="cannot read it"):
        read_table("file://" + __file__)
    (tmp_path / "file:").mkdir()
    (tmp_path / "file:" / "t.csv").write_text("x\n7\n")
    assert read_table("file://t.csv").numbers(0).tolist() == [7]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (random.Random(0).randbytes(2000), "binary"),
        (gzip.compress(b"1,2\n")[:-9], "compressed data are damaged"),
        (b"\xd0\xcf\x11\xe0", "no sound workbook"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
    ids=range(5),
)
def test_what_is_no_table(read, data, message):
    with pytest.raises(InputError, match=f"data.txt: .*{message}"):
        read(data)


def test_missing_file_and_directory(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot read"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="directory"):
        read_table(tmp_path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16"))))
    assert read_table("-").numbers(0).tolist() == [1, 2]


def test_size_limit(read, monkeypatch):
    data = b"1,2.5\n" * 200
    assert len(read(data, max_file_size=0.002).lines) == 200
    with pytest.raises(InputError, match="--max-file-size"):
        read(data, max_file_size=0.001)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    with pytest.raises(InputError, match=r"standard input.*--max-file-size"):
        read_table("-", ReadOptions(max_file_size=0.001))


def options_from(line):
    parser = argparse.ArgumentParser()
    add_table_flags(parser)
    return read_options(parser.parse_args(line.split()))


def test_flags():
    assert options_from("") == ReadOptions()
    assert options_from("--delimiter tab --decimal comma --no-header --comment none --skip-rows 2") == ReadOptions(
        delimiter="\t", decimal=",", header=False, comment="", skip_rows=2
    )


@pytest.mark.parametrize("line", ["--delimiter ab", "--decimal x", "--skip-rows -1", "--max-file-size nan"])
def test_bad_flag_is_named(line):
    with pytest.raises(InputError, match=line.split()[0]):
        options_from(line)
