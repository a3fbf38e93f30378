"""The quick way through a large file must give what the ordinary way gives."""

import numpy as np
import pytest

from cvxspline.errors import InputError
from cvxspline.tables import long_text, reader

ROWS = [(str(n), repr(n / 7)) for n in range(160)]


@pytest.fixture
def both_ways(read, monkeypatch):
    """Read a text with and without pandas, require one outcome, and return it."""
    monkeypatch.setattr(reader, "SAMPLE_ROWS", 20)
    monkeypatch.setattr(long_text, "LEAST_BYTES", 0)

    def outcome(text, options):
        try:
            table = read(text, **options)
            columns = [table.axis(col)[0].tobytes() for col in table.data_columns()]
        except InputError as error:
            return str(error)
        return table.names, columns, table.labels(0), table.lines.tolist(), table.notes

    def compare(text, **options):
        quick = outcome(text, options)
        with monkeypatch.context() as patch:
            patch.setattr(long_text, "LEAST_BYTES", np.inf)
            assert quick == outcome(text, options)
        return quick

    return compare


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("x,y", "{},{}\n"),
        ("x y", "{} {}\n"),
        ("x\ty", "{}\t{}\r\n"),
        ("x,y,", "{}, {},\n"),
        ('"","x","y"', '"{0}",{0},{1}\n'),
        ("name|x|y", "µ {0}|+{0}|{1}e-3\n"),
        ("x,remark,y", "{0},a remark of some length,{1}\n"),
        ("y", "{1}\n"),
    ],
)
def test_regular_files_take_the_quick_way(both_ways, read, header, line):
    text = f"{header}\n" + "".join(line.format(*row) for row in ROWS)
    assert len(both_ways(text)[3]) == 160
    table = read(text)
    assert table._grid.plain_numbers(len(table.names) - 1) is not None


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize(
    "odd",
    [
        *("1,", ",", "", "1", "1,2,3", "1,2,", "#1,2", "#N/A,2", "1,NA", "NaN,null", "1,-", "1,2\r3,4", '"1","2"'),
        *(
            '1,"2',
            '1,"2\n"',
            "1,true",
            "1,[2]",
            "[1,2]3",
            "1,1\t2",
            "1,5.",
            "1,2 ",
            "1,1" + "0" * 30,
            "1,1.2.3",
            "1,1e",
            "1,1e999",
            "1,.5",
            "1,007",
            "1,+-2",
            "1,5%",
            "1,1 2",
        ),
    ],
)
def test_an_odd_line_has_its_usual_effect(both_ways, delimiter, odd):
    lines = ["x,y", *map(",".join, ROWS[:60]), odd, *map(",".join, ROWS[60:]), "Total,9", ""]
    both_ways("\n".join(lines).replace(",", delimiter))


@pytest.mark.parametrize("options", [{}, {"skip_footer": 70}, {"skip_footer": 0}, {"na": ["40"]}, {"decimal": ","}])
@pytest.mark.parametrize("odd", ["7", "1.234", "1,234", "0,5", ""])
def test_the_decimal_mark_and_the_options_hold_in_a_long_text(both_ways, options, odd):
    for usual in ("3", "2,5", "2.5"):
        rows = (f"{n};{odd if n == 47 else usual}\n" for n in range(160))
        both_ways("x;y\n" + "".join(rows) + "\n" * 80, **options)


def test_numbers_are_rounded_as_float_rounds_them(both_ways, read):
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000) * 10.0 ** rng.integers(-300, 14, 3000)
    cells = [f"{value:.{digits}e}" for value, digits in zip(values, rng.integers(1, 25, 3000), strict=True)]
    table = read("\n".join(["y", *cells]))
    assert table._grid.plain_numbers(0).tolist() == list(map(float, cells))


def test_gaps_beside_labels_stay_in_their_places(both_ways, read):
    rows = (f"{x if n % 3 else ''},w{n},{y if n % 4 else 'NA'}\n" for n, (x, y) in enumerate(ROWS))
    text = "x,well,y\n" + "".join(rows)
    both_ways(text)
    assert np.isnan(read(text)._grid.plain_numbers(2)).tolist() == [n % 4 == 0 for n in range(len(ROWS))]


@pytest.mark.parametrize(
    "odd", ["2024-02-03 04:05", "2024-02-30 04:05", "0000-01-01 00:00", "2024-02-03", "NA", "20240203T0405+01"]
)
def test_dates_are_read_alike(both_ways, odd):
    rows = (f"{odd if n == 47 else f'2024-01-31 {n % 24:02}:30'},{n}\n" for n in range(400))
    both_ways("t,y\n" + "".join(rows))
