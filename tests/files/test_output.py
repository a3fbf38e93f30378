import csv
import io
import os
import stat

import numpy as np
import pytest

from cvxspline.errors import InputError
from cvxspline.files.csv_writer import csv_text
from cvxspline.files.output import check_outputs, write_whole

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and FIFOs")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


def test_text_is_utf8(old):
    write_whole(old, "µ\n")
    assert old.read_bytes() == b"\xc2\xb5\n"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_failure_leaves_only_the_old_file(old, monkeypatch, fault, raised):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_whole(old, b"new")
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@posix_only
def test_permissions_and_symlink_are_kept(old):
    new, link = old.with_name("new"), old.with_name("link")
    write_whole(new, "new")
    assert new.stat().st_mode == old.stat().st_mode
    old.chmod(0o640)
    link.symlink_to(old)
    write_whole(link, "new")
    assert (link.is_symlink(), old.read_text(), stat.S_IMODE(old.stat().st_mode)) == (True, "new", 0o640)


@posix_only
def test_fifo_is_written_through(tmp_path):
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    with open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(fifo, "new")
        assert reader.read() == b"new"
    assert fifo.is_fifo()


@posix_only
def test_redirected_standard_output_keeps_its_place(capfd):
    print("one", flush=True)
    write_whole("/dev/stdout", "two\n")
    print("three", flush=True)
    assert capfd.readouterr().out == "one\ntwo\nthree\n"


@posix_only
@pytest.mark.parametrize("make_link", [os.symlink, os.link])
def test_output_may_not_be_the_input(old, make_link):
    make_link(old, old.with_name("link"))
    with pytest.raises(InputError, match="overwrite the input"):
        check_outputs([old.with_name("link")], [None, old])


def test_output_may_not_be_redirected_input(old, monkeypatch):
    with old.open() as stream:
        monkeypatch.setattr("sys.stdin", stream)
        with pytest.raises(InputError, match="standard input"):
            check_outputs([old], ["-"])


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (["a", "./a"], "same file"),
        (["."], "directory"),
        (["new/"], "directory"),
        (["no/a"], "does not exist"),
    ],
)
def test_unusable_outputs(tmp_path, monkeypatch, outputs, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        check_outputs(outputs, [])


def test_usable_outputs(old):
    check_outputs([old, None, old.with_name("new")], ["-", old.with_name("input")])


def test_csv_text():
    row = [np.float64(0.1) + 0.2, -1e-300, np.int64(-3), None, "-2.5", "-a", "@a", 'a,"b"']
    assert list(csv.reader(io.StringIO(csv_text(["=1+1", "$x_{"], [row])))) == [
        ["'=1+1", "$x_{"],
        ["0.30000000000000004", "-1e-300", "-3", "", "-2.5", "'-a", "'@a", 'a,"b"'],
    ]
