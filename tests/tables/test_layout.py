"""Delimiters, headers, titles, footers and ragged rows."""

import pytest

from cvxspline.errors import InputError
from cvxspline.tables.delimited import DelimitedText
from cvxspline.tables.options import ONE_COLUMN, ReadOptions

XY = [[1, 2, 3], [0.5, 1.5, 4]]
ROWS = "1,0.5\n2,1.5\n3,4\n"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n" + ROWS,
        "x,y\r\n1,0.5\r2,1.5\n3,4",
        "x\ty\n1\t0,5\n2\t1,5\n3\t4\n",
        "x;y\n1;0,5\n2;1,5\n3;4\n",
        "x|y\n1|0.5\n2|1.5\n3|4\n",
        "  x   y\n  1 0.5\n  2\t1.5\n  3   4  \n",
        "x y\n1 0,5\n2 1,5\n3 4\n",
        "x , y\n1 , 0.5\n2 , 1.5\n3 , 4\n",
        '"x", "y"\n"1", "0,5"\n"2", "1,5"\n"3", "4"\n',
        "x,y,\n1,0.5,\n\n2,1.5,\n  \n3,4,\n,,\n",
        "x,y\n1,0.5,\n2,1.5,\n3,4,\n",
        "sep=:\nx:y\n1:0.5\n2:1.5\n3:4\n",
    ],
)
def test_clean_dialects_need_no_note(read, values, text):
    table = read(text)
    assert (table.names, table.notes) == (["x", "y"], [])
    assert values(text) == XY


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Run 12 of 2024\nx,y\n" + ROWS, "Run 12"),
        ("Growth, boys\nx,y\n" + ROWS, "Growth"),
        ("Operator,Ann\nRows,3\nExported,2024-01-05\n\nx,y\n" + ROWS, "2 more"),
        ("3\nx,y\n" + ROWS, "line 1"),
        ('# a "remark\nx,y\n1,0.5\n#9,9\n2,1.5\n3,4\n', "lines 1, 4"),
        ("# x y\n1 0.5\n2 1.5\n3 4\n", "names from the comment"),
        ("x,y\ns,mg/L\n" + ROWS, "units"),
        ("x,y\n-,-\n" + ROWS, "units"),
        ("x,y\nn.d.,n.d.\n" + ROWS, "n.d."),
        ("x,y\n,(cm)\n" + ROWS, "units"),
        ("Input,Output\nx,y\n" + ROWS, "Input"),
        ("x,y\n" + ROWS + "Total,6\n", "Total"),
        ("x,y\n" + ROWS + "\nSource: lab, 2nd floor, room B\n", "Source"),
        ("A table of 3 rows\nx y\n1 0.5\n2 1.5\n3 4\nEnd of the 3 rows\n", "footer"),
        ("```csv\nx,y\n" + ROWS + "```\n", "footer"),
    ],
)
def test_lines_around_the_table_are_skipped_with_a_note(read, values, text, note):
    table = read(text)
    assert table.names == ["x", "y"]
    assert note in " ".join(table.notes)
    assert values(text) == XY


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "Title\n" + ROWS,
        "a,1,0.5\nb,2,1.5\nc,3,4\n",
        ",x,y\n0,1,0.5\n1,2,1.5\n5,3,4\n",
        ",0,1\n0,1,0.5\n1,2,1.5\n2,3,4\n",
        '"x" "y"\n"1" 1 0.5\n"2" 2 1.5\n"3" 3 4\n',
        "ID,x,y\n7,1,0.5\n8,2,1.5\n9,3,4\n",
        "#,x,y\n1,1,0.5\n2,2,1.5\n3,3,4\n",
        "name,x,y\nLot 12345 a,1,0.5\nLot 12346 b,2,1.5\nLot 12347 c,3,4\n",
        "name\tx\ty\nLot 12345\t1\t0.5\nLot 12346\t2\t1.5\nLot 12347\t3\t4\n",
        "x,y,tags\n1,0.5,a;3\n2,1.5,b;4\n3,4,c;5\n",
        'x,y,remark\n1,0.5,"two\n# lines"\n2,1.5\n3,4,ok\n',
        "name,x,y\na,1,0.5\nb,2,1.5\nc,3,4\nTotal,6,6\n",
        "name,x,y\nmean,1,0.5\nsd,2,1.5\nmean,3,4\n",
        "x,y,remark\n1,0.5,\n2,1.5,\n3,4,average\n",
        "!!SBtab\tVersion='1.0'\n!ID\t>x\t>y\nE0D0\t1\t0.5\nE0D1\t2\t1.5\nE0D2\t3\t4\n",
    ],
)
def test_data_columns_hold_every_row(values, text):
    assert values(text) == XY


def test_headerless_names_and_line_numbers(read):
    table = read("# remark on it\n1,0.5\n\n2,1.5\n")
    assert table.names == ["column 1", "column 2"]
    assert table.lines.tolist() == [2, 4]


@pytest.mark.parametrize("header", ["x,y\n", ""])
@pytest.mark.parametrize(("row", "first"), [("0,", [0, None]), ("NA,7", [None, 7]), ("#N/A,NA", [None, None])])
def test_first_row_with_missing_cells_is_data(values, header, row, first):
    assert values(f"{header}{row}\n{ROWS}") == [[first[0], *XY[0]], [first[1], *XY[1]]]


def test_numbers_as_names(read):
    assert read("age,2020,2021\n1,2,3\n2,3,5\n").names == ["age", "2020", "2021"]
    assert read("10,20\n" + ROWS, header=True).names == ["10", "20"]


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("x,2020\n" + ROWS, "--header", {"header": True}, XY),
        ("2019,2020\n" + ROWS, "--header", {"header": True}, XY),
        ("0,1\n0.5,1.5\n", "--no-header", {"header": False}, [[0, 0.5], [1, 1.5]]),
        ("Rows,3\n\n" + ROWS, "--skip-rows 1", {"skip_rows": 1}, XY),
        ("time (s) height (m)\n1 0.5\n2 1.5\n3 4\n", "--skip-rows 1", {"skip_rows": 1}, XY),
        ("x,y\n" + ROWS + "Rows,3\n", "line 5.*--skip-footer", {"skip_footer": 1}, XY),
        ("t\n1,5\n2,5\n", "--delimiter none", {"delimiter": ONE_COLUMN}, [[1.5, 2.5]]),
        ("t\n1,5\n2,5\n", "--delimiter comma", {"delimiter": ","}, [[1, 2], [5, 5]]),
        ("Results\nt\n1\n2\n", "--skip-rows 1", {"skip_rows": 1}, [[1, 2]]),
        ("n,x,y\n#a,1,0.5\n#b,2,1.5\n#c,3,4\n", "--comment none", {"comment": ""}, XY),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(values, text, message, options, expected):
    with pytest.raises(InputError, match=message):
        values(text)
    assert values(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t\n1.5\n2\n", [1.5, 2]),
        ("1.5\n2\n", [1.5, 2]),
        ("G1 duration\n1,5\n2\n3,25\n", [1.5, 2, 3.25]),
        ("t\n1,05\n2,50\n", [1.05, 2.5]),
        ('t\n"1,5"\n"2,5"\n', [1.5, 2.5]),
        ("Run 5 of 7\n\nt\nNA\n2\n3\n", [None, 2, 3]),
        ("t\n1 234,5\n999\n", [1234.5, 999]),
        ("t\n1970-01-02 12:00\n1970-01-03 06:00\n", [1.5, 2.25]),
    ],
)
def test_one_column(values, text, expected):
    assert values(text) == [expected]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n2,3,5\n3,4\n", "line 3.*3 cells where the table has 2"),
        ("x,y\n1,2,5\n2,3,5\n", "line 2.*3 cells"),
        ("x y z\n1 2 3\n2 4\n3 4 5\n", "line 3.*2 cells"),
        ('x,y,n\n1,2,"a\n2,3,b\n', "line 2 has an unmatched quote"),
        ("x,y\n1,oops\n2,3\n3,4\n", "line 2, column 'y'"),
        ("x,y\n1,2\nx,y\n3,4\n", "line 3, column 'x'"),
        ("x,y\n1,2\n2,3\noops,oops\n", "line 4, column 'x'"),
        ("t\noops\n2\n3\n", "line 2"),
        ("x,y\n", "no rows of data"),
        ("\n \n", "empty"),
    ],
)
def test_broken_tables_are_refused(values, text, message):
    with pytest.raises(InputError, match=message):
        values(text)


def test_short_rows_are_missing_cells(read, values):
    text = "x,y\n1,2\n3\n4,5\n"
    assert values(text) == [[1, 3, 4], [2, None, 5]]
    assert "line 3" in read(text).notes[0]


def test_rows_beyond_the_sample_are_read_and_checked(values):
    text = "x;y\n" + "".join(f"{n};{n}\n" for n in range(3000))
    assert values(text + "3000;0,5\n") == [list(range(3001)), [*range(3000), 0.5]]
    with pytest.raises(InputError, match="line 3002, column 'y'"):
        values(text + "3000;oops\n")


def test_gaps_in_one_column_are_counted(read):
    assert read('t\n1\n\n""\n3\n').notes == ["skipped 2 lines with no value among the data"]


@pytest.mark.parametrize("delimiter", [",", "\t", ";", " "])
@pytest.mark.parametrize("header", ["t,a,b\n", "600\n\nt,a,b\n", ""])
@pytest.mark.parametrize("padding", [["0"] * 60, [str(n) for n in range(9, 49)]], ids=["zeros", "times"])
def test_padding_does_not_outvote_the_table(values, delimiter, header, padding):
    text = f"{header}0,0.1,0.3\n4,0.2,0.5\n8,0.6,0.7\n" + "\n".join(padding)
    blank = [None] * len(padding)
    assert values(text.replace(",", delimiter))[1:] == [[0.1, 0.2, 0.6, *blank], [0.3, 0.5, 0.7, *blank]]


def test_a_header_of_several_rows_and_a_total_at_the_top(read, values):
    text = "Title,,\ngroup,All,\n,x,y\n..Total,6,6\na,1,0.5\nb,2,1.5\nc,3,4\n"
    assert (read(text).names, values(text)) == (["group", "x", "y"], XY)
    assert values(text, skip_footer=0)[0] == [6, 1, 2, 3]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("remark", ["Measured on {} May, by Bob", "Gain {} 10", "Param = {}"])
@pytest.mark.parametrize("above", [False, True])
def test_remarks_do_not_choose_the_delimiter(delimiter, remark, above):
    mark = "," if delimiter == ";" else "."
    table = [f"x{delimiter}y", *(f"{k}{mark}5{delimiter}{k * k}{mark}25" for k in range(8))]
    remarks = [remark.format(k) for k in range(6)]
    lines = [*remarks, "", *table] if above else [*table, "", *remarks]
    assert DelimitedText("\n".join(lines).encode(), ReadOptions(), []).delimiter == delimiter


def test_lists_within_cells_do_not_choose_the_delimiter(read):
    rows = "".join(f"{k},5;{k},25;1,2,3\n" for k in range(6))
    assert read("x;y;wells\n" + rows).numbers(1)[1] == 1.25
    assert read("x (mg, all)\ty\twells\n" + "1\t2\tA1,A2,A3\n" * 6).numbers(1)[1] == 2
    assert read("x;day, local\n" + "a;Jan 2, 1970\n" * 3).axis(1)[0][0] == 1
    with pytest.raises(InputError, match="pass --delimiter"):
        read(rows)


def test_tabs_and_spaces_may_be_mixed(values):
    assert values("x y\n1 2\n3\t4\n5\t6\n7\t8\n") == [[1, 3, 5, 7], [2, 4, 6, 8]]
