"""Layouts, numbers and the choice of a column. Every file is small enough to check by eye."""

import csv
import dataclasses
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehpower.traces import read_trace

A, B, C, D = (f"2024-05-01 {hour}:00" for hour in (10, 11, 12, 13))


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, column=None, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_trace(path, column, **options)

    return write_and_read


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n30",
        "GHI\n1.5\n2\n30\n\n\n",
        "GHI, W/m2\n1,5\n2,0\n30,0\n",
        "Solar power\n1,5\n2,0\n30,0\n",
        "1,5\n2\n30\n",
        "ghi\n-----\n1.5\n2\n30\n(3 rows)\n",
        "Month,ghi\nJan,1.5\nFeb,2\nMar,30\nYear,33.5\n",
        "1.5,\n2,\n30,\n",
        "Roof, May 2024\n\nGHI\nW/m2\n1.5\n2\n30\n\nTotal: 33.5\n",
        "GHI\n\n1.5\n\n2\n\n30\n\n",
        "GHI\r\r\n1.5\r\r\n2\r\r\n30\r\r\n",
        "# made by a script\n1.500000e+00\n# restart\n2.000000e+00\n3.000000e+01\n",
        ",0\n0,1.5\n1,2\n2,30\n",
        "index,ghi\n1,1.5\n2,2\n3,30\n",
        "site,ghi\nA,1.5\nB,2\nC,30\nTotal,33.5\n",
        f"time,ghi\n{A},1.5\n{B},2\n{C},30\nTotal,33.5\nMean,11.2\n",
        f"time,ghi\n{A},1.5\n{B},2\n{C},30\n,33.5\n",
        f"time,ghi\n{A},1.5\n\n{B},2\n,\n{C},30\n,\n",
        f"time,ghi\n{A},1.5\ntime,ghi\n{B},2\n\ufefftime,ghi\n{C},30\n",
        f"Log 1\ntime,ghi\n,W/m2\n{A},1.5\nEnd\nLog 2\ntime,ghi\n,W/m2\n{B},2\n{C},30\n",
        f"{A};1,5\n{B};2\n{C};30\n",
        f"sep=;\ntime;ghi\n{A};1,5\n{B};2\n{C};30\n",
        f"time\tghi\n{A}\t1,5\n{B}\t2\n{C}\t30\n",
        f"time | ghi\n{A} | 1.5\n{B} | 2\n{C} | 30\n",
        f"time ghi\n{A} 1.5\n{B}   2\n{C}  30\n",
        f"date time ghi\n{A} 1,5\n{B} 2,0\n{C} 30,0\n",
        f'"time","ghi","note"\n"{A}","1,5","a, b"\n"{B}","2","two\nlines"\n"{C}","30","5"" pipe"\n',
        f'time,ghi,note\n{A},1.5,"open\n{B},2,\n{C},30,"x"\n',
        f"time,ghi,comment\n{A},1.5\n{B},2,cleaned\n{C},30\n",
        f"time,ghi\n{A},1.5,\n{B},2,\n{C},30,\n",
        f"Start,{A}\nLatitude,45.0\nLongitude,8.0\nHeight,250\ntime,ghi\n{A},1.5\n{B},2\n{C},30\n",
    ],
)
def test_a_single_column_of_readings_needs_no_name(read, text):
    trace = read(text)
    assert (trace.values.tolist(), trace.missing, trace.negative) == ([1.5, 2, 30], 0, 0)


@pytest.mark.parametrize(
    "text",
    [
        "temp,ghi\n9,1.5\n8,2\n7,30\n",
        "45.0,8.0\ntemp,ghi\n9,1.5\n8,2\n7,30\n",
        "Station,Roof\ntemp,ghi\ndegC,W/m2\n9,1.5\n8,2\n7,30\n",
        "temp,ghi\n-,-\n9,1.5\n8,2\n7,30\n",
        "temp  ghi\n----  ---\n9 1.5\n8 2\n7 30\n----  ---\nSum 33.5\n",
        f"latitude,longitude,zone\n52.5,13.4,GMT\n\ntime,ghi (W/m²)\n{A},1.5\n{B},2\n{C},30\n",
        "# temp ghi\n9 1.5\n8 2\n7 30\n",
        "Air temp (deg C)   GHI (W/m2)\n9 1.5\n8 2\n7 30\n",
        "temp (C) GHI (W/m2)\n9 1.5\n8 2\n7 30\n",
        "temp ghi\n9\t1.5\n8  2\n7\t\t30\n",
        'temp,"GHI\n(W/m2)"\n9,1.5\n8,2\n7,30\n',
        "temp,ghi\nERR,1.5\nERR,2\n7,30\n",
        "temp,ghi\n9,1.5\n8,2\nERR,30\n",
        "ghi,temp\n1.5,9\n2,ERR\n30,7\n",
        "Clearsky GHI,GHI max,GHI [W/m²],GHI source\n9,9,1.5,1\n9,9,2,1\n9,9,30,1\n",
        '"temp" "ghi"\n"1" 9 1.5\n"2" 8 2\n"3" 7 30\n',
        f"temp,ghi\n{A},9,1.5\n{B},8,2\n{C},7,30\n",
        "temp,ghi\n9,1.5,-7999\n8,2,-7999\n7,30,-7999\n",
        ";;;\n;temp;G H I;\n;9;1,5;\n;8;2;\n;7;30;\n",
    ],
)
def test_the_named_column_is_found(read, text):
    trace = read(text, "ghi")
    assert (trace.values.tolist(), trace.missing) == ([1.5, 2, 30], 0)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    text = newline.join(["Température;Énergie (µJ)", "1;2,5", "3;4"])
    trace = read(text.encode(encoding), "énergie")
    assert (trace.column, trace.values.tolist()) == ("Énergie (µJ)", [2.5, 4])


def test_other_code_pages(read):
    assert read("Температура;Освещённость\n1;2\n".encode("cp1251"), "освещённость").values.tolist() == [2]
    polish = "Wiatr;Natężenie\n1;2\n".encode("cp1250")
    with pytest.raises(ValueError, match="encoding option"):
        read(polish, "Natężenie")
    assert read(polish, "Natężenie", encoding="cp1250").values.tolist() == [2]


def test_negative_and_missing_readings_are_counted_apart(read):
    cells = ["5", "-0.3", "-0.0", "", "NaN", "NA", "#N/A", "-9999", "-7999", "-99999", "-9999.0", "−2", "7"]
    trace = read("a,ghi\n" + "".join(f"1,{cell}\n" for cell in cells), "ghi")
    assert trace.values.tolist() == [5] + [0] * 11 + [7]
    assert (trace.negative, trace.missing) == (2, 8)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("ghi\n1\n\n3\n", [1, 0, 3]),
        ("ghi\n\n2\n3\n", [0, 2, 3]),
        ('ghi\n1\n2\n""\n', [1, 2, 0]),
        ("NaN\n2\n3\n", [0, 2, 3]),
        ("a,ghi\n1,1\n,\n3,3\n", [1, 0, 3]),
        (f"time,ghi\n{A},\n{B},2\n{C},3\n", [0, 2, 3]),
        (f"time,ghi\n{A},1\n{B}\n{C},3\n", [1, 0, 3]),
        (f"time,ghi,temp\n{A},10,5\n{B},20,5\n{C},3", [10, 20, 0]),
    ],
)
def test_a_blank_keeps_its_place(read, text, values):
    trace = read(text, "ghi" if "ghi" in text else None)
    assert (trace.values.tolist(), trace.missing) == (values, 1)


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ('a,x\n1,"1,234.5"\n2,7\n', {}, [1234.5, 7]),
        ("a;x\n1;1.234,5\n2;7\n", {}, [1234.5, 7]),
        ("a;x\n1;1 234,5\n2;1'000\n", {}, [1234.5, 1000]),
        ("a;x\n1,5;1.234\n2;7\n", {}, [1234, 7]),
        ("a;x\n1;1,234\n2;0,007\n", {}, [1.234, 0.007]),
        ("a,x\n1,1.234\n2,987\n", {}, [1.234, 987]),
        ('a,x\n1,"1,234"\n2,7\n', {"decimal": "."}, [1234, 7]),
        ('a,x\n1,"1,234"\n2,7\n', {"decimal": ","}, [1.234, 7]),
        ("x\n1,234.5\n7\n", {}, [1234.5, 7]),
    ],
)
def test_decimal_marks_and_thousands(read, text, options, values):
    assert read(text, "x", **options).values.tolist() == values


def test_one_number_or_two_columns(read):
    with pytest.raises(ValueError, match=r"line 1: '1,5'.*decimal option"):
        read("1,5\n7,25\n")
    assert read("1,5\n7,25\n", decimal=",").values.tolist() == [1.5, 7.25]
    assert read("1,5\n7,25\n", 1, decimal=".").values.tolist() == [1, 7]
    assert read("1,5\n7,25\n", 2).values.tolist() == [5, 25]


@pytest.mark.parametrize(
    "text", ["site,ghi\nRoof 1,5\nRoof 2,7\n", "Roof 1,5\nRoof 2,7\n", "a,ghi\n1 1,5\n1 2,7\n"]
)
def test_a_comma_after_a_label_is_no_decimal_mark(read, text):
    assert read(text).values.tolist() == [5, 7]


@pytest.mark.parametrize(
    "lines",
    [
        ["time,ghi,temp", f"{A},11,5", f"{B},22,6", f"{C},33,7"],
        ["time,ghi,temp", "1714557600,11,5", "1714557660,22,6", "1714557720,33,7"],
        ["time,ghi", "1714557600,11", "1714557660,22", "1714557720,"],
        ["Year;DOY;Hour;ghi;temp", "2024;1;1;11;5", "2024;1;2;22;6", "2024;1;3;33;7"],
    ],
)
def test_a_file_cut_anywhere_in_its_last_row_gives_no_wrong_value(read, lines):
    for length in range(1, len(lines[-1])):
        trace = read("\n".join([*lines[:-1], lines[-1][:length]]), "ghi")
        assert trace.values.tolist() in ([11, 22], [11, 22, 0], [11, 22, 33])
        assert trace.values[-1] == 33 or trace.notes
        assert trace.gaps == ()


def test_names_and_positions(read):
    text = "time,2,Wind  Speed\n10:00,1,4\n11:00,2,5\n"
    assert read(text, "wind_speed").column == "Wind  Speed"
    assert read(text, "3").values.tolist() == read(text, 3).values.tolist() == [4, 5]
    assert read("hour,3,1\n1,7,8\n2,9,6\n", "3").values.tolist() == [7, 9]
    assert read("1.5,2\n3,4\n", "2").column == "column 2"


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("a,b\n1,2\n", None, r"2 columns hold numbers.*1 'a', 2 'b'"),
        ("Clearsky GHI,DNI\n1,2\n", "GHI", r"no column 'GHI'.*1 'Clearsky GHI', 2 'DNI'"),
        ("P (W),P (kW),Q\n1,2,3\n", "p", r"matches 2 columns.*1 'P \(W\)', 2 'P \(kW\)'$"),
        (f"time,ghi,temp\n{A},,5\n{B},,6\n", None, "2 'ghi', 3 'temp'"),
        ("ghi,ghi\n1,2\n", "ghi", "matches 2 columns"),
        ("a,b\n1,2\n", 0, "positions run from 1 to 2"),
        ("a,b\n1,2\n", "3", "positions run from 1 to 2"),
        ("1.5,2\n3,4\n", "ghi", "no header"),
        ("a,b\n1,2\n3,oops\n5,6\n", "b", r"line 3, 'b': 'oops'"),
        ("a,b\n1,2\n3,4\n5,oops\n", "b", r"line 4, 'b': 'oops'"),
        ("a,b\n1,oops\n3,4\n5,6\n", "b", r"line 2, 'b': 'oops'"),
        ("ghi\n1.5-\n2\n3\n", None, r"line 2.*'1.5-'"),
        ("ghi\n(1.5)\n2\n3\n", None, r"line 2.*'\(1.5\)'"),
        ("ghi\nERR\n2\n3\n", None, r"line 2.*'ERR'"),
        ("ghi\n1\n2\n3 W\n", None, r"line 4.*'3 W'"),
        ("site,ghi,temp\nA,(1.5),4\nB,2,5\nC,3,6\n", "ghi", r"line 2.*'\(1.5\)'"),
        ("1\n2\ninf\n", None, r"line 3.*'inf'"),
        ("1\n1e999\n2\n", None, r"line 2.*'1e999'"),
        ("1\noops\n2\n", None, r"line 2.*'oops'"),
        ("a;b\n1;2.5\n3;4,5\n", "b", r"line 3.*'4,5'.*decimal"),
        ('a,b\n1,"1,234"\n2,7\n', "b", r"line 2.*'1,234'.*decimal option"),
        ("a;b\n1;1.234\n2;987\n", "b", r"line 2.*'1.234'.*decimal option"),
        ("a,b\n5,2,3\n9,5,6\n7,8,9\n", "b", r"line 1.*2 field.*rows have 3.*by position"),
        ("a,b,c\n5,2.5\n9,5\n", "b", r"line 1.*3 field.*rows have 2"),
        (f"time,ghi\n{A},1,5\n{B},2,25\n", "ghi", "rows have 3"),
        ("a,b,c\n1,2,3\n4,6\n7,8,9\n", "b", r"line 3: '4,6' has 2 field"),
        ("a,b\n1,2\n3,1,234.5\n7,8\n", "b", r"line 3.*has 3 field"),
        ("a,b\n1,2\n3,4\nb,a\n5,6\n", "b", r"line 4: 'b,a' is inside the table"),
        (f"time,a\n{A},1\ntime,b,a\n{B},2,3\n{C},2,3\n{D},2,3\n", "a", "line 3"),
        (f"time,ghi\n{A},1\nSubtotal,1\n{B},2\n", None, "line 3"),
        ("time,ghi\n", None, "no rows of numbers"),
        ("", None, "is empty"),
        (" \n\n", None, "is empty"),
        ("1\n\x00\x01\x02\n2", None, "line 2.*binary"),
        (b"\x1f\x8b\x08", None, "gzip"),
        (b"PK\x03\x04junk", None, "no readable xlsx"),
        ("<html><p>404</p></html>", None, "web page"),
        ('{"a": [1, 2]}', None, "JSON"),
    ],
)
def test_refusals_say_where_and_why(read, text, column, message):
    with pytest.raises(ValueError, match=r"trace\.csv.*" + message):
        read(text, column)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("column", True),
        ("column", 1.0),
        ("decimal", ";"),
        ("date_order", "us"),
        ("encoding", "no"),
        ("sheet", 1),
    ],
)
def test_bad_options(read, option, value):
    with pytest.raises(ValueError, match=f"{option}.*{value}"):
        read("1\n2\n", **{option: value})


def test_missing_file_folder_and_wrong_encoding(tmp_path, read):
    with pytest.raises(ValueError, match="does not exist"):
        read_trace(tmp_path / "nothing.csv")
    with pytest.raises(ValueError, match="is a folder"):
        read_trace(tmp_path)
    with pytest.raises(ValueError, match="line 2: byte 0xb0 is not valid utf-8"):
        read(b"T\n\xb0C\n1\n", encoding="utf-8")


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr("ehpower.traces._find.text.MAX_ROWS", 2)
    with pytest.raises(ValueError, match="3 lines, above the limit of 2"):
        read("1\n2\n3\n")
    monkeypatch.setattr("ehpower._support.text.MAX_BYTES", 5)
    with pytest.raises(ValueError, match="larger than the limit"):
        read("1\n2\n3\n")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("ghi\n1\n2\nTotal 3\n", "line 4 after the table: 'Total 3'"),
        ("ghi\n1\nghi\n2\n", "line 3 inside the table"),
        ("ghi\n1\n2\n3\n4\n10\n", "equals the sum of the others"),
        ("ghi\n-\n1\n2\n", "'-' on line 2 as missing"),
        ("ghi\n1\n9999\n3\n", "of 9999 were kept"),
        ("a,ghi\n1,2,-7999\n5,4,-7999\n", "2 names and the rows have 3 fields"),
        ("a,ghi,b\n1,2,3\n4,5,6\n7,8", "line 4, is cut short"),
        ("a,ghi\n1,\n2,NaN\n", "Every value of 'ghi' is missing"),
    ],
)
def test_decisions_are_noted(read, text, note):
    assert note in " ".join(read(text, "ghi").notes)


def test_a_plain_file_has_no_notes_and_the_result_is_frozen(read):
    trace = read(f"time,ghi\n{A},1\n{B},2\n")
    assert (trace.notes, trace.gaps, trace.step) == ((), (), 3600)
    with pytest.raises(dataclasses.FrozenInstanceError):
        trace.missing = 1


readings = st.one_of(st.none(), st.integers(-90_000, 200_000).map(lambda cents: cents / 100))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    values=st.lists(readings, min_size=1, max_size=12),
    delimiter=st.sampled_from(",;\t "),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    stamped=st.booleans(),
    preamble=st.sampled_from(["", "Station 12, roof\n\n", "# v2\n"]),
    footer=st.sampled_from(["", "\n", "End of export\n"]),
)
@pytest.mark.slow
def test_what_the_csv_module_writes_reads_back(
    tmp_path_factory, values, delimiter, mark, quoting, stamped, preamble, footer
):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting)
    writer.writerow(["time" if stamped else "wind", "ghi", "temp"])
    for hour, value in enumerate(values):
        cell = ("NA" if delimiter == " " else "") if value is None else f"{value:.2f}".replace(".", mark)
        writer.writerow([f"2024-05-01T{hour:02}:00" if stamped else 7, cell, 20])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes((preamble + stream.getvalue() + footer).encode())
    trace = read_trace(path, "GHI")
    assert trace.values.tolist() == [max(value or 0, 0) for value in values]
    assert trace.missing == values.count(None)
    assert trace.negative == sum((value or 0) < 0 for value in values)


PIECES = [
    "1",
    "2.5",
    "-3",
    "2024",
    A,
    "10:00",
    "1/2/24",
    "ghi",
    "time",
    "year",
    "day",
    "hour",
    "NA",
    '"',
    "#",
]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*PIECES, *",,,;\t \n\n\n"]), max_size=40), st.sampled_from([None, 1, 2]))
@pytest.mark.slow
def test_any_text_gives_a_trace_or_a_refusal_that_names_the_file(tmp_path_factory, pieces, column):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    try:
        trace = read_trace(path, column)
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        assert trace.values.min() >= 0
        assert trace.negative + trace.missing <= len(trace.values)


@pytest.mark.parametrize(("other", "first"), [("{time};{value}", False), ("{index},{value}", True)])
def test_rows_of_another_format_are_not_dropped(tmp_path, other, first):
    times = np.arange("2024-03-01", "2024-03-31", dtype="datetime64[h]").astype("datetime64[s]")
    forms = [other if (index < 200 if first else index >= 520) else "{time},{value}" for index in range(720)]
    rows = [
        form.format(time=times[i], index=1709251200 + 3600 * i, value=i % 24) for i, form in enumerate(forms)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,power", *rows]))
    with pytest.raises(ValueError, match=r"among 20[01] lines of another format"):
        read_trace(tmp_path / "log.csv")
