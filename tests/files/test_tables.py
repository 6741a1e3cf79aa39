import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import latticewave as lw
from latticewave._files.tables import Dialect, read_table

VALUES = [[1.5, -2.25, 1234.5], [0.125, 4, 5e-3]]
PLAIN = "1.5,-2.25,1234.5\n0.125,4,5e-3\n"
GERMAN = "1,5;-2,25;1234,5\n0,125;4;5E-03\n"


def read(text, **dialect):
    return read_table(text.encode() if isinstance(text, str) else text, Dialect(**dialect)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", separator) for separator in [",", ", ", ";", "\t", "|", " ", "   "]),
        *(GERMAN.replace(";", separator) for separator in [";", "\t", " "]),
        *(PLAIN.replace("\n", ending) for ending in ["\r\n", "\r", ",\n", "\n\n,,\n"]),
        *(("\ufeff" + PLAIN).encode(name) for name in ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"]),
        *(PLAIN.encode(name) for name in ["utf-16-le", "utf-16-be"]),
        ("Höhe (µm);Maß;t\n" + GERMAN).encode("cp1252"),
        "Run 5, second try\n\nx1,x2,x3\n" + PLAIN,
        "Messung vom 1.2.2024;;\na;b;c\n" + GERMAN,
        "# 3 columns\n" + PLAIN + "# end\n",
        "a,b,c\nm,-,s\n" + PLAIN,
        "```\n| a | b | c |\n|---|--:|---|\n| 1.5 | -2.25 | 1234.5 |\n| 0.125 | 4 | 0.005 |\n```\n",
        PLAIN.replace(",", ",,").replace("1.5", "１．５"),
        "sep=;\n" + GERMAN,
        '"1,5","-2,25","1.234,5"\n"0,125","4","0,005"',
        '1.5,\u22122.25,"1,234.5"\n.125,+4,5D-3',
        "1,5;-2,25;1\xa0234,5\n0,125;4;0,005",
        "\t1.5\t-2.25\t1'234.5\n\t0.125\t4\t0.005\n",
    ],
)
def test_the_forms_in_which_tables_are_saved(text):
    assert read(text) == VALUES


@given(
    hnp.arrays(float, hnp.array_shapes(min_dims=2, max_dims=2), elements=st.floats()),
    st.sampled_from(",;\t "),
    st.booleans(),
)
def test_what_numpy_writes_reads_back(table, separator, header):
    file = io.BytesIO()
    np.savetxt(file, table, delimiter=separator, header="some title" * header, comments="")
    assert np.array_equal(read(file.getvalue()), table, equal_nan=True)


@pytest.mark.parametrize(
    "text",
    [
        "T,LEFT,Right\n0,1.5,9\n1,2.5,8\n",
        "Left,left,right\n0,1.5,9\n1,2.5,8\n",
        "t;left (V);right (V)\n0;1,5;9\n1;2,5;8\n",
        "Time (s)  left  right\n0.0  1.5  9\n0.1  2.5  8\n",
        "Time [s] left [V] right [V]\n0.0 1.5 9\n0.1 2.5 8\n",
        "time of day  left  right\n0.0 1.5 9\n0.1 2.5 8\n",
        '"time of day" left right\n0.0 1.5 9\n0.1 2.5 8\n',
        "left right remark\n1.5 9 all is well\n2.5 8 fine\n",
        "left\tright\n1\t1.5\t9\n2\t2.5\t8\n",
        '"left" "right"\n"Mazda RX4" 1.5 9\n"Valiant" 2.5 8\n',
        "left,right\n1.5,9,\n2.5,8,\n",
        "left,right,remark\n1.5,9\n2.5,8\n",
        "left and right\nt left right\n0 1.5 9\n1 2.5 8\n",
        "gain,2,4\nt,left,right\n0,1.5,9\n1,2.5,8\n",
        'site,left,right\n"north\n\n# 7,7,7\r\nside",1.5,9\n"a ""b""\nc",2.5,8\n',
        '"left\n(V)",right\n1.5,9\n2.5,8\n',
        'left,right,pipe\n1.5,9,5"\n2.5,8,3"\n',
        'left,right,site\n1.5,9,"\n2.5,8,"\n',
        '# the "old\nleft,right,pipe\n1.5,9,5"\n2.5,8,3\n',
    ],
)
def test_a_name_selects_the_column_under_it(text):
    assert read(text, columns=("left", "right")) == [[1.5, 9], [2.5, 8]]


@pytest.mark.parametrize("separator", " \t")
@pytest.mark.parametrize(
    "text",
    [
        "left right\n1 1.5 9\n2 2.5 8\n",
        "left right day kind ok\n1 1.5 9 2024-01-02 setosa TRUE\n2 2.5 8 2024-01-03 virginica FALSE\n",
        "left right z kind ok\n1 1.5 9 NA setosa TRUE\n2 2.5 8 0.5 virginica FALSE\n",
        "left right \n1 1.5 9 \n2 2.5 8 \n",
        " left right\nValiant 1.5 9\n  \nDuster 2.5 8\n",
        " left right kind ok\n3 1.5 9 setosa TRUE\n7 2.5 8 setosa TRUE\n",
    ],
)
def test_a_table_of_rs_without_quotes_is_read_with_spaces_as_with_tabs(text, separator):
    assert read(text.replace(" ", separator), columns=("left", "right")) == [[1.5, 9], [2.5, 8]]


@pytest.mark.parametrize(
    ("text", "taken"),
    [
        ("left kind ok\n1 1.5 setosa TRUE\n2 2.5 setosa TRUE\n", "column 1 for row names"),
        ("t left note\n0 1.5 too low\n5 2.5 too high\n", "two words for one remark"),
    ],
)
def test_two_last_words_may_be_columns_or_a_remark_and_a_warning_says_which(text, taken):
    with pytest.warns(UserWarning, match=taken):
        assert read(text, columns=("left",)) == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time of day left right\n0.0 1.5 9\n", "line 1 has 5 names over rows of 3 cells"),
        ("left,right\n7,1.5,9\n3,2.5,8\n", "line 1 has 2 names over rows of 3 cells"),
        ("site left right\nA 1.5 9\nB 2 2.5 8\nC 1 1\n", "line 3 has 4 cells under the 3 columns"),
        ("t left right\n0 1.5 9\n1 8\n2 1 1\n", "line 3 has 2 cells"),
        ("site,left,right\nA,1.5,9\nB,2,2.5,8\nC,1,1\n", "line 3 has 4 cells"),
        ("LEFT,Left,right\n1.5,2,3\n", "more than one column named 'left'"),
        ("Run A\nT,L,R\n1.5,2,3\n", "the names are 'T', 'L', 'R'"),
        ('site,left\n"two\nlines",1.5\nB,x\n', "line 4, column 2 holds 'x'"),
    ],
)
def test_a_name_that_may_mean_another_column_is_refused(text, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        read(text, columns=("left",))


@pytest.mark.parametrize("scale", ["400,410,420,430", "2024,2021,2020,2011", "400.5,410.25,421.5,430.75"])
@pytest.mark.parametrize("columns", [None, (1,)])
def test_a_scale_as_the_header_is_not_taken_for_data(scale, columns):
    text = f"{scale}\n0.1,0.5,0.3,0.2\n0.2,0.6,0.4,0.1\n"
    with pytest.raises(lw.LatticewaveError, match="--skip-rows 1 if it is a header, or --skip-rows 0"):
        read(text, columns=columns)
    assert [len(read(text, columns=columns, skip_rows=count)) for count in (0, 1)] == [3, 2]


@pytest.mark.parametrize("text", ["0,0,0\n.5,.1,.2\n", "2,4,6,8\n1,7,3,3\n", "a,b,c\n2,4,9\n.5,.1,.2\n"])
def test_a_first_row_of_whole_numbers_is_data(text):
    assert len(read(text)) == 2


@pytest.mark.parametrize("header", ["Run 5\nt,left,right\n", "# t, left, right\n"])
def test_columns_by_name(header):
    assert read(header + PLAIN, columns=("right", 0)) == [[1234.5, 1.5], [5e-3, 0.125]]
    with pytest.raises(lw.LatticewaveError, match=r"no header has.*'middle'"):
        read(header + PLAIN, columns=("middle",))


def test_the_dtype_is_the_narrowest_that_holds_the_numbers():
    assert read_table(b"1 2\n3 9007199254740993", Dialect()).tolist() == [[1, 2], [3, 2**53 + 1]]
    assert read(" (1+2j), 3 - 4i,5\n1j,-inf,1e2-1e-2j") == [[1 + 2j, 3 - 4j, 5], [1j, -np.inf, 100 - 0.01j]]


@pytest.mark.parametrize(
    ("text", "message", "dialect", "values"),
    [
        ("1,5\n2,25\n", "line 2: '2,25' may be one number or two", {"decimal": ","}, [[1.5], [2.25]]),
        ("1,5\n2,25\n", "--decimal point for two", {"decimal": "."}, [[1, 5], [2, 25]]),
        ("1,234;5\n", "line 1: '1,234' may have decimals or thousands", {"decimal": "."}, [[1234, 5]]),
        ("1.234;5\n", "'1.234' may have decimals or thousands", {"decimal": ","}, [[1234, 5]]),
        ("0,1,2\n.5,.5,.5\n", "line 1 only counts the columns", {"skip_rows": 1}, [[0.5] * 3]),
        (",0,1\n0,7.5,8\n", "--skip-rows 1 --columns 2-3", {"skip_rows": 1, "columns": (1, 2)}, [[7.5, 8]]),
        ("t,x\nmon,1.5\ntue,2\n", "line 2, column 1 holds 'mon'", {"columns": (1,)}, [[1.5], [2]]),
        (",1.5,ok,2\n,3,ok,4\n", "column 3 holds 'ok'.*--columns 2,4 ", {"columns": (1, 3)}, [[1.5, 2], [3, 4]]),
        ("1.5,2.x,3\n4,5,6\n", "line 1, column 2 holds '2.x'", {"skip_rows": 1}, [[4, 5, 6]]),
        ("2024\n1.5,2\n3,4\n", "line 2 has 2 values, but line 1 has 1", {"skip_rows": 1}, [[1.5, 2], [3, 4]]),
        ("a,b\n1,.5,7\n2,.5,8\n", "counts the rows; pass --columns 2-3", {"columns": (2,)}, [[7], [8]]),
        ("1:2\n3:4\n", "line 1, column 1 holds '1:2'", {"separator": ":"}, [[1, 2], [3, 4]]),
    ],
)
def test_a_doubt_is_named_and_an_option_settles_it(text, message, dialect, values):
    with pytest.raises(lw.LatticewaveError, match=message):
        read(text)
    assert read(text, **dialect) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("a,b\n", "no rows of numbers"),
        ("x\nn/a\n2\n", "line 2, column 1 holds 'n/a'"),
        ("1;;3\n4;5;6", "line 1, column 2 holds nothing"),
        ("1\n#DIV/0!\n3", "line 2, column 1 holds '#DIV/0!'"),
        ("1.5;2\n3,5;4", "decimal point in '1.5' and line 2 a decimal comma"),
        ("1.2.3;4", "'1.2.3' is not a number"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\0\1", "neither text nor"),
    ],
)
def test_a_damaged_table_is_refused(text, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        read(text)


@given(st.text('0123456789.,;-+eij() \t\n"x', max_size=30))
def test_any_text_gives_a_table_or_our_error(text):
    try:
        table = read_table(text.encode(), Dialect())
    except lw.LatticewaveError:
        return
    assert table.ndim == 2
    assert table.dtype.kind in "ifc"
