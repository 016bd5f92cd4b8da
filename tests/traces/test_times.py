"""The step and the gaps, from timestamps in their many forms."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehpower.traces import read_trace


@pytest.fixture
def read(tmp_path):
    def write_and_read(header, stamps, **options):
        """One row for each stamp in 'a|b|c', with the readings 1.5, 2.5, ... after it."""
        rows = [f"{stamp},{row + 1.5}" for row, stamp in enumerate(stamps.split("|"))]
        path = tmp_path / "trace.csv"
        path.write_text("\n".join([f"{header},ghi"] * bool(header) + rows))
        trace = read_trace(path, **options)
        assert sorted(trace.values) == [row + 1.5 for row in range(len(rows))]
        return trace

    return write_and_read


@pytest.mark.parametrize(
    ("header", "stamps", "step"),
    [
        ("time", "2024-01-31T23:00:00Z|2024-02-01T00:00:00Z", 3600),
        ("time", "2024-01-31 23:00|2024-01-31 24:00|2024-02-01 01:00", 3600),
        ("time", "2024-01-31 23:00|2024-02-01|2024-02-01 01:00", 3600),
        ("time", "2024-01-01 00:00:00.1|2024-01-01 00:00:00.2|2024-01-01 00:00:00.3", 0.1),
        ("time", "1/31/24 11:30 PM|2/1/24 12:00 AM|2/1/24 12:30 AM", 1800),
        ("time", "31.01.2024 23:50|01.02.2024 00:00", 600),
        ("time", '"Jan 31, 2024 11:00 PM"|"Feb 1, 2024 12:00 AM"', 3600),
        ("time", "31-Jan-24 23:00|01-Feb-24 00:00", 3600),
        ("time", "20180101:0010|20180101:0110", 3600),
        ("time", " 12/31  23:00:00| 12/31  24:00:00| 01/01  01:00:00", 3600),
        ("period", "2020-06-01T12:00/2020-06-01T12:01|2020-06-01T12:01/2020-06-01T12:02", 60),
        ("time", "23:58|23:59|0:00|0:01", 60),
        ("date", "2024-02-28|2024-02-29|2024-03-01", 86400),
        ("date", "20240228|20240229|20240301", 86400),
        ("date", "45413.0|45413.041666667|45413.083333333", 3600),
        ("TIMESTAMP_START", "202401312330|202402010000", 1800),
        ("MESS_DATUM", "2024013123|2024020100", 3600),
        ("time", "1714557600|1714557660|1714557720", 60),
        ("ts", "1714557600000|1714557600500", 0.5),
        ("", "1714557600|1714557660|1714557720", 60),
        ("time (min)", "0|5|10", 300),
        ("elapsed_ms", "0|20|40", 0.02),
        ("hour", "22|23|0|1", 3600),
        ("hour", "23|24|25|26", 3600),
        ("date,time", "1/31/2024,23:59|2/1/2024,00:00", 60),
        ("date,time", "1/31/2024,23:00|,24:00|2/1/2024,01:00", 3600),
        ("date,hour", "2024-01-31,23|2024-01-31,24|2024-02-01,1", 3600),
        ("date,hour", "2024-01-31,23|2024-02-01,0|,1|,2", 3600),
        ("Year,Month,Day,Hour,Minute", "2023,12,31,23,30|2024,1,1,0,0", 1800),
        ("YEAR,MO,DY,HR", "2023,12,31,23|2024,1,1,0", 3600),
        ("yyyy,mm,dd,hh,mm", "2023,12,31,23,50|2024,1,1,0,0", 600),
        ("Year,DOY,CST", "2019,319,58|2019,319,59|2019,319,100", 60),
        ("Year,DOY,CST", "2019,319,0|2019,319,1|2019,319,2", 60),
        ("", "2010,6,1,0,50|2010,6,1,0,55|2010,6,1,1,0", 300),
        ("", "2010,6,1,23|2010,6,1,24|2010,6,2,1", 3600),
        ("", "2019,365,2350|2019,365,2400|2020,1,10", 600),
        # Typical years: months from different years, with and without 29 February.
        ("time", "1996-02-28 23:00|1996-02-28 24:00|1990-03-01 01:00", 3600),
        ("time", "2018-01-31 23:00|2007-02-01 00:00|2007-02-01 01:00", 3600),
        ("date", "2008-02-28|2008-02-29|2011-03-01|2011-03-02", 86400),
        ("date", "2019-02-28|2019-02-29|2019-03-01", 86400),
        # Daylight saving, with and without offsets.
        ("time", "2024-03-31 00:00|2024-03-31 01:00|2024-03-31 03:00|2024-03-31 04:00", 3600),
        ("time", "2024-11-03 01:00|2024-11-03 01:30|2024-11-03 01:00|2024-11-03 01:30", 1800),
        ("time", "2024-10-27 02:00+02:00|2024-10-27 02:00+01:00|2024-10-27 03:00+01:00", 3600),
    ],
)
def test_even_rows_have_a_step_and_no_gaps(read, header, stamps, step):
    trace = read(header, stamps)
    assert (trace.step, trace.gaps) == (step, ())
    assert trace.values[0] == 1.5
    assert not any(word in note for note in trace.notes for word in ("irregular", "repeat", "backward"))


@pytest.mark.parametrize(
    ("stamps", "step", "gaps", "note"),
    [
        ("10:00|10:10|10:50|11:00|11:20", 600, ((1, 3), (3, 1)), ""),
        ("2024-05-05 00:00|2024-05-05 01:00|2024-05-05 03:00", 3600, ((1, 1),), ""),
        ("2024-03-31 00:00Z|2024-03-31 01:00Z|2024-03-31 03:00Z", 3600, ((1, 1),), ""),
        ("2024-03-31 00:00|2024-03-31 01:00|2024-03-31 03:00", 3600, (), "daylight-saving"),
        ("2024-10-27 01:00|2024-10-27 02:00|2024-10-27 02:00|2024-10-27 03:00", 3600, (), "daylight-saving"),
        ("2020-02-27|2020-02-28|2020-03-01", 86400, ((1, 1),), ""),
        ("2018-12-30|2018-12-31|2020-01-01", 86400, ((1, 365),), ""),
        ("1988-01-30|1988-01-31|1996-02-01|1996-02-04", 86400, ((2, 2),), "typical year"),
        ("10:00|10:10|10:10|10:20", 600, (), "repeat the timestamp before and were kept, first at line 4"),
        ("10:00|10:20|10:10|10:30|10:40", 600, (), "backward 1 time(s), first at line 4"),
        ("10:00|10:10||10:30|10:40", 600, (), "no timestamp"),
        ("10:00|10:10|10:20|10:33|10:40", 600, (), "irregular"),
        ("10:00:00|10:00:59|10:02:00|10:03:02|10:04:00", 60, (), "irregular"),
        ("10:00|10:00", None, (), "same timestamp"),
        ("noon|dusk", None, (), "no known form"),
        ("0|5|10", None, (), "no unit"),
        ("2024-01-01", None, (), ""),
        ("09/01/2016|10/01/2016|11/01/2016", 86400, (), "day first"),
        ("01/09/2016|01/10/2016|01/11/2016", 86400, (), "month first"),
    ],
)
def test_gaps_and_oddities(read, stamps, step, gaps, note):
    trace = read("time", stamps)
    assert (trace.step, trace.gaps) == (step, gaps)
    assert note in " ".join(trace.notes)


def test_newest_first_is_put_in_time_order(read):
    trace = read("time", "2024-01-01 05:00|2024-01-01 02:00|2024-01-01 01:00|2024-01-01 00:00")
    assert trace.values.tolist() == [4.5, 3.5, 2.5, 1.5]
    assert (trace.step, trace.gaps) == (3600, ((2, 2),))
    assert "reversed" in trace.notes[0]


def test_the_order_of_dates_can_be_given(read):
    stamps = "01/03/2024|01/04/2024"
    assert read("date", stamps).step == 86400
    assert read("date", stamps, date_order="dmy").step == 31 * 86400
    assert read("date (DD/MM/YYYY)", stamps).step == 31 * 86400


@pytest.mark.parametrize(
    ("header", "stamps", "message"),
    [
        ("date", "2024-04-29|2024-04-31|2024-05-01", "line 3: '2024-04-31'"),
        ("date", "29 Apr 2024|30 Apr 2024|1 Mai 2024", "line 4: '1 Mai 2024'"),
        ("time (s)", "0|1|1e308", "line 4: '1e308'"),
        ("date", "13/01/2024|01/14/2024", "line 3: '01/14/2024'"),
        ("time", "2024-01-01 10:00|2024-01-01 10:75", "line 3: '2024-01-01 10:75'"),
        ("time", "2024-01-01 10:00|soon|2024-01-01 12:00", "line 3: 'soon"),
    ],
)
def test_impossible_times_are_refused(read, header, stamps, message):
    with pytest.raises(ValueError, match=message):
        read(header, stamps)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    start=st.datetimes(datetime.datetime(1995, 1, 1), datetime.datetime(2035, 1, 1)),
    step=st.sampled_from([60, 600, 3600, 86400]),
    absent=st.dictionaries(st.integers(0, 18), st.integers(1, 30), max_size=3),
    form=st.sampled_from(["%Y-%m-%dT%H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M"]),
    newest_first=st.booleans(),
)
@pytest.mark.slow
def test_removed_rows_come_back_as_gaps(tmp_path_factory, start, step, absent, form, newest_first):
    rows, moment = [], start
    for row in range(20):
        rows.append(f"{moment.strftime(form)},{row}")
        moment += datetime.timedelta(seconds=step * (1 + absent.get(row, 0)))
    path = tmp_path_factory.getbasetemp() / "gaps.csv"
    path.write_text("\n".join(["time (UTC),ghi", *(rows[::-1] if newest_first else rows)]))
    trace = read_trace(path)
    assert trace.values.tolist() == list(range(20))
    assert (trace.step, trace.gaps) == (step, tuple(sorted(absent.items())))
