"""Finding columns and reading their numbers."""

import math

import pytest

from cvxspline.errors import InputError


@pytest.mark.parametrize(
    ("spec", "col"),
    [("dose", 0), ("Dose", 1), (" ca ", 2), ("~Ca", 3), ("1", 4), ("2", 1), ("CAFE\u0301", 5)],
)
def test_find(read, spec, col):
    assert read("dose, Dose ,>Ca,~Ca,1,café\n1,2,3,4,5,6\n", header=True).find(spec) == col


@pytest.mark.parametrize(("spec", "message"), [("X", "several.*1 'x', 2 'x'"), ("z", "3 'y'"), ("0", "no col")])
def test_find_lists_the_columns(read, spec, message):
    with pytest.raises(InputError, match=message):
        read("x,x,y\n1,2,4\n").find(spec)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1e3", "+.5", "-2.", "\u22121.5", "\uff11\uff12"], [1000, 0.5, -2, -1.5, 12]),
        (["1,234.5", "2,000", "1,000,000"], [1234.5, 2000, 1e6]),
        (["1.234,5", "2.000", "1,5E-1"], [1234.5, 2000, 0.15]),
        (["1\u00a0234,5", "2'000"], [1234.5, 2000]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "2.5"], [1.234, 2.5]),
        (["12.3%", "-5 %", "0", "1e2%"], [0.123, -0.05, 0, 1]),
        (["12,5\u00a0%", "7\u00a0%"], [0.125, 0.07]),
        (["$1,250.50", "-$2", "$-3", "($4.00)", "$ (5)", "$ -"], [1250.5, -2, -3, -4, -5, 0]),
        (["1.250,50 €", "2 €"], [1250.5, 2]),
        (["CHF 1'250", "3 CHF"], [1250, 3]),
        (["0.1", "5e-324", "0.30000000000000004"], [0.1, 5e-324, 0.1 + 0.2]),
    ],
)
def test_numbers(read, cells, expected):
    assert read("x;y\n" + "".join(f"1;{cell}\n" for cell in cells)).numbers(1).tolist() == expected


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "null", "#N/A", "-"])
def test_missing(read, cell):
    assert math.isnan(read(f"x,y\n1,2\n2,{cell}\n3,4\n").numbers(1)[1])


@pytest.mark.parametrize(
    "cell",
    ["1_000", "inf", "-Infinity", "1e999", "0x10", "10²", "<0.5", "5%", "(-5)", "5--", "#DIV/0!", "1,5", "1 2"],
)
def test_bad_cell_is_named_and_its_column_is_not_passed_over(read, cell):
    table = read(f"x;y;z\n1;2.5;1\n2;{cell};1\n3;4.5;1\n")
    assert table.data_columns() == [0, 1, 2]
    with pytest.raises(InputError, match="line 3, column 'y'") as error:
        table.numbers(1)
    assert cell in str(error.value)


def test_column_of_percentages_is_not_passed_over(read):
    assert read("x,y,z\n1,5%,7\n2,6%,8\n").data_columns() == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [("x;y\n1;1,234\n", 1234, 1.234), ("x;y\n1;1.234\n", 1.234, 1234), ('x,y\n1,"1,234"\n', 1234, 1.234)],
)
def test_two_readings_need_a_flag(read, text, with_point, with_comma):
    with pytest.raises(InputError, match=r"line 2, column 'y'.*--decimal"):
        read(text).numbers(1)
    assert read(text, decimal=".").numbers(1)[0] == with_point
    assert read(text, decimal=",").numbers(1)[0] == with_comma


def test_another_column_settles_the_mark(read):
    assert read("x;y\n0,5;1,234\n").numbers(1)[0] == 1.234
    table = read("x;y\n0,5;1.234\n")
    assert table.numbers(1)[0] == 1234
    assert "as 1234" in table.notes[0]


def test_point_is_decimal_between_commas(read):
    assert read("x,y\n1,1.234\n").numbers(1)[0] == 1.234


def test_labels(read):
    assert read("g,x\n é ,1\ne\u0301,2\n007,3\n").labels(0) == ["é", "é", "007"]


def test_point_that_could_mark_thousands_is_noted(read):
    table = read("x\ty\n1\t999\n2\t1.234\n")
    assert table.numbers(1).tolist() == [999, 1.234]
    assert "--decimal comma" in table.notes[0]


@pytest.mark.parametrize("cells", [("4%", "5%", "0.2"), ("$4", "$5", "€6"), ("$4", "$5", "6%"), ("4", "5", "6%")])
def test_mixed_units_are_refused(values, cells):
    with pytest.raises(InputError, match=r"line 4, column 'y'.*cannot mix units"):
        values("x,y\n" + "".join(f"1,{cell}\n" for cell in cells))


def test_the_comma_of_dollars_marks_thousands_but_that_of_euros_is_open(values):
    assert values('x,y\n1,"$1,250"\n2,$900\n')[1] == [1250, 900]
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        values('x,y\n1,"€1,250"\n2,€900\n')


def test_words_are_missing_once_declared(read, values):
    text = "x,y\n1,<0.01\n2,nd\n3,<0.02\n4,0.5\n5,-999.0\n6,OVER\n"
    with pytest.raises(InputError, match=r"line 2.* --na '<0.01' --na nd --na '<0.02' --na OVER .*biases"):
        values(text)
    table = read(text, na=["<*", "ND", "over", "-999"])
    assert [y for y in table.numbers(1).tolist() if y == y] == [0.5]
    assert "made 5 cells missing" in table.notes[0]
    assert "biases" in table.notes[0]


def test_declared_words_are_neither_header_nor_footer_nor_label(read, values):
    assert values("y\nND\n2\nND\nND\n", na=["ND"]) == [[None, 2, None, None]]
    assert read("state,y\nND,1\nSD,ND\nMN,2\n", na=["ND"]).labels(0) == ["ND", "SD", "MN"]


def test_a_mostly_censored_column_is_not_passed_over(read):
    assert read("x,y,z\n1,ND,1\n2,ND,2\n3,OVRFLW,3\n4,0.5,4\n").data_columns() == [0, 1, 2]


@pytest.mark.parametrize("cell", ["Under $500", "$500 to $999", "10-19", "80 and over"])
def test_a_class_is_named_as_such(read, cell):
    with pytest.raises(InputError, match="is a range"):
        read(f"class;n\n{cell};7\n").numbers(0)


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize(
    ("cell", "others", "value"),
    [
        ("(0.004)", "2.5", -0.004),
        ("0.004-", "2.5", -0.004),
        ("(1.234,5)", "2,5", -1234.5),
        ("1 234,5-", "2,5", -1234.5),
        ("4%-", "2.5%", -0.04),
        ("4.00- €", "2.50 €", -4),
        ("$4.00-", "$2.50", -4),
    ],
)
def test_a_negative_number_is_read_as_accountants_write_it(read, cell, others, value, row):
    cells = [cell if k == row else others for k in range(3)]
    table = read("x;y\n" + "".join(f"{k};{text}\n" for k, text in enumerate(cells)))
    assert (len(table.lines), table.numbers(1)[row]) == (3, value)


@pytest.mark.parametrize(
    ("text", "words"), [("x,y\n1,-2\n2,(3)\n3,4\n", "write all in one way"), ("x,y\n(1),(2)\n2,3\n3,4\n", "its column")]
)
def test_brackets_that_may_mean_something_else_are_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text).numbers(1)


@pytest.mark.parametrize("cell", ["12 kg", "1.5*", "~3", "1.2D+03"])
def test_nobody_is_advised_to_drop_a_reading(read, cell):
    with pytest.raises(InputError, match="correct it") as error:
        read(f"x,y\n1,2\n2,{cell}\n3,4\n").numbers(1)
    assert "--na" not in str(error.value)
