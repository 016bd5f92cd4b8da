"""pandas parses a plain table in one call, and the result is that of reading it cell by cell."""

from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehpower import traces

STAMPS = ["2024-03-31 0{}:00", "2024-03-31T0{}:00:00.25Z", "2024-03-31T0{}:00+02:00", "171455760{}"]
# Each is something that pandas reads in another way than the general reader, or not at all.
ODD_CELLS = [
    "",
    "NA",
    "inf",
    "1e999",
    "now",
    "2024",
    "1,5",
    "1.234",
    "#1",
    '"7"',
    "Total",
    "2024-03-31 24:00",
]


def outcome(path):
    try:
        trace = traces.read_trace(path, "p")
    except ValueError as error:
        return str(error)
    return {name: repr(value) for name, value in vars(trace).items()}


@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_plain_table_is_not_cut_into_cells(tmp_path, stamp, delimiter):
    rows = [("time", "p"), (stamp.format(0), "1.5"), (stamp.format(1), "NaN"), (stamp.format(2), "2e3")]
    (tmp_path / "a.csv").write_text("\n".join(map(delimiter.join, rows)))
    with mock.patch.object(traces, "cut_columns", side_effect=AssertionError):
        assert traces.read_trace(tmp_path / "a.csv").values.tolist() == [1.5, 0, 2000]


@pytest.mark.parametrize("row", ["{0},{0}", "{0}"], ids=["plain", "cell by cell"])
def test_a_long_number_keeps_its_last_digit(tmp_path, row):
    numbers = ["26.995950182246094", "0.00000000000000012345"] * 2100  # enough of each form for pandas
    (tmp_path / "a.csv").write_text("\n".join(map(row.format, numbers)))
    assert traces.read_trace(tmp_path / "a.csv", 1).values.tolist() == list(map(float, numbers))


@settings(max_examples=120)
@given(
    stamp=st.sampled_from(STAMPS),
    delimiter=st.sampled_from(",;"),
    order=st.permutations(range(3)),
    changes=st.dictionaries(st.integers(0, 2), st.sampled_from([*ODD_CELLS, None]), max_size=3),
)
@pytest.mark.slow
def test_an_odd_row_outside_the_sample_reads_as_it_does_cell_by_cell(
    tmp_path_factory, stamp, delimiter, order, changes
):
    rows = [["time", "p", "q"], *([stamp.format(hour), f"{hour * 7 % 5}00", "3"] for hour in (0, 1, 3, 4, 5))]
    rows[3] = [changes.get(column, cell) for column, cell in enumerate(rows[3])]
    lines = [delimiter.join(row[column] for column in order if row[column] is not None) for row in rows]
    path = tmp_path_factory.getbasetemp() / "plain.csv"
    path.write_text("\n".join(lines))

    def sample(start, end):
        return [row for row in range(start, end) if row != 3]

    with mock.patch("ehpower.traces._find.column.sample_rows", sample):
        in_one_call = outcome(path)
        with mock.patch.object(traces, "parse_plain_table", return_value=None):
            assert in_one_call == outcome(path)


@pytest.mark.parametrize(("cell", "message"), [("inf", "not a finite number"), ("1.234", "decimal option")])
def test_what_pandas_would_take_for_a_number_is_still_refused(tmp_path, cell, message):
    (tmp_path / "a.csv").write_text(f"time;p\n2024-05-01;987\n2024-05-02;{cell}\n2024-05-03;5\n")
    assert message in outcome(tmp_path / "a.csv")


def test_an_infinite_reading_is_refused_between_commas(tmp_path):
    (tmp_path / "a.csv").write_text("time,p\n2024-05-01,1.5\n2024-05-02,1e999\n2024-05-03,5\n")
    assert "line 3, 'p': '1e999' is not a finite number" in outcome(tmp_path / "a.csv")
