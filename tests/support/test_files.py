"""Files appear whole or not at all, and tables keep text as text."""

import pytest

from ehpower._support.files import atomic
from ehpower._support.table import Table


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as partial:
        partial.write_text("half of the n")
        raise OSError("the disk is full")
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("table.csv", "old")]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "'quoted"])
def test_text_that_a_spreadsheet_would_run_is_written_as_text_and_read_back(tmp_path, text):
    Table(["name", "outage"], [(text, -1.5)]).write(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines()[1] == f"'{text},-1.5"
    assert Table.read(tmp_path / "table.csv").text("name") == text
