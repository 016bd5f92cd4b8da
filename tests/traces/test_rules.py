"""For each of the reader's rarer guesses, a file that is misread without it."""

import numpy as np
import pytest

from ehpower.traces import read_trace

A, B, C = (f"2024-05-01 {hour}:00" for hour in (10, 11, 12))
TIMED = f"{A},7,1.5\n{B},9,2\n{C},8,30"
THREE, FOUR = "4,7,1.5\n6,9,2\n5,8,30", "4,7,1.5,0\n6,9,2,1\n5,8,30,0"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, column=None, **options):
        """A bar stands for a line break."""
        (tmp_path / "trace.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read_trace(tmp_path / "trace.csv", column, **options)

    return write_and_read


HEADERS = {
    "no row of values": (f"Station,Roof,52.5|when,place,ghi|{A},x,1.5|{B},x,2|{C},x,30", "ghi"),
    "no title": (f"Date,,|when,temp,ghi|{TIMED}", "ghi"),
    "names the time": (f"Plant,Roof,East|time,V,kW|{TIMED}", "kW"),
    "no row of units": (f"wind,temp,ghi|m/s,degC,W/m2|{THREE}", "ghi"),
    "names differ": (f"Sensor,Sensor,Sensor|wind,temp,ghi|{THREE}", "ghi"),
    "a known name": (f"station,temp,ghi|the mast,in shade,on the roof|{THREE}", "ghi"),
    "covers the data": (f"Roof,May,,|# wind,temp,ghi,rain|{FOUR}", "ghi"),
    "no comment": (f"wind,temp,ghi|# cleaned, checked, approved|{THREE}", "ghi"),
    "most columns named": (f"wind,temp,ghi,rain|mast,mast,roof,garden|{FOUR}", "ghi"),
    "mostly words": (f"Roof,52.5,13.4|{TIMED}", "column 3"),
}


@pytest.mark.parametrize(("text", "name"), HEADERS.values(), ids=HEADERS)
def test_each_criterion_picks_out_a_header(read, text, name):
    trace = read(text, 3)
    assert (trace.column, trace.values.tolist()) == (name, [1.5, 2, 30])


READINGS = {
    "dashes that mean missing": ("a,ghi|1,--|2,5|--,--", "ghi", [0, 5, 0]),
    "a name for remarks that no row has": (f"time,ghi,comment|{A},1|{B},2", "ghi", [1, 2]),
    "a unit that looks like a garbled reading": ("ghi|(1)|1.5|2|30", None, [1.5, 2, 30]),
    "the one column in watts": ("a,p|7,12 W|9,13 W", None, [12, 13]),
    "spaces inside the cells between tabs": ("site\tghi|Roof east\t1.5|Shed\t2", "ghi", [1.5, 2]),
    "one blank line is no double spacing": ("ghi|1||3", None, [1, 0, 3]),
    "a float's largest number, often": ("p|" + "5|3.4e38|" * 9 + "5", None, [5, 0] * 9 + [5]),
    "a second table": (f"time,a|{A},1|{B},2||time,b|{A},3|{B},4", "b", [3, 4]),
    "a flag that takes turns is no label": (
        "time,flag,p|" + "|".join(f"10:{row:02},{row % 2},{row % 3}" for row in range(15)),
        "p",
        [0, 1, 2] * 5,
    ),
}


@pytest.mark.parametrize(("text", "column", "values"), READINGS.values(), ids=READINGS)
def test_readings(read, text, column, values):
    assert read(text, column).values.tolist() == values


REFUSALS = {
    "a temperature is no time": ("T (°C),p|1,5|2,6|3,7", None, "2 columns hold numbers"),
    "row numbers under one name": ("ghi|1,5|2,7|3,4|4,4", None, "one number or two columns"),
    "a point beside the comma": ("1,234.5|7,345.5", None, "2 columns hold numbers"),
    "a last row that is too long": ("a,ghi|1,2|3,4|5,6,7", "ghi", "line 4.*has 3 field"),
    "named labels without times": ("sensor,p|a,1|b,2|a,3|b,4", "p", "2 series"),
    "labels at the same times": (f"time,what,p|{A},a,1|{A},b,2|{B},b,3|{B},a,4", "p", "2 series"),
    "stacked labels": (
        "time,what,p|" + "|".join(f"2024-05-01 1{hour}:{at}0,s{at},1" for at in (0, 3) for hour in range(5)),
        "p",
        "2 series",
    ),
}


@pytest.mark.parametrize(("text", "column", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(read, text, column, message):
    with pytest.raises(ValueError, match=message):
        read(text, column)


TIMES = {
    "a spreadsheet's days": ("date,p|45413.5,1|45413.75,2", ["2024-05-01T12", "2024-05-01T18"]),
    "the same under a longer name": ("ob_time,p|45413.5,1|45413.75,2", ["2024-05-01T12", "2024-05-01T18"]),
    "a clock beside a whole timestamp": (f"time,uptime,p|{A},3:00,1|{B},4:00,2", [A, B]),
    "sunrise": ("date,sunrise,p|2024-05-01,5:31,1|2024-05-02,5:29,2", ["2024-05-01", "2024-05-02"]),
    "24:00 marks an end": (
        "time,p|2024-05-01 23:00,1|2024-05-01 24:00,2",
        ["2024-05-01T22", "2024-05-01T23"],
    ),
    "UTC has no daylight saving": (
        "time (UTC),p|2024-03-31 00:00,1|2024-03-31 01:00,2|2024-03-31 03:00,3",
        ["2024-03-31T00", "2024-03-31T01", "2024-03-31T03"],
    ),
    "shuffled rows show no daylight saving": (
        "time,p|" + "|".join(f"2024-03-31 0{hour}:00,1" for hour in (1, 3, 0, 5, 2, 7, 4, 9, 6, 8)),
        [f"2024-03-31T0{hour}" for hour in range(10)],
    ),
    "back over New Year without years": (
        "Month,Day,p|1,2,1|1,1,2|12,31,3|12,30,4",
        ["2001-12-30", "2001-12-31", "2002-01-01", "2002-01-02"],
    ),
}


@pytest.mark.parametrize(("text", "times"), TIMES.values(), ids=TIMES)
def test_times(read, text, times):
    assert read(text, "p").times.tolist() == np.array(times, "datetime64[us]").tolist()


@pytest.mark.parametrize("order", [1, -1])
def test_times_of_day_run_over_midnight_either_way(read, order):
    trace = read("|".join(["time,p", *["21:00,1", "22:00,2", "23:00,3", "01:00,4"][::order]]))
    assert (trace.times / np.timedelta64(1, "h")).tolist() == [21, 22, 23, 25]


@pytest.mark.parametrize("text", ["bytes,p|1714557600,1|1714557660,2", "time (s),p|5,1|3,2|8,1|2,2|9,1"])
def test_numbers_that_only_look_like_times(read, text):
    assert read(text, "p").times is None


@pytest.mark.parametrize(("shortest", "longest", "step"), [(63, 71, 67), (5, 130, 60)])
def test_only_rows_without_a_rate_get_a_round_step(read, shortest, longest, step):
    intervals = np.random.default_rng(0).triangular(shortest, 67, longest, 400)
    trace = read("|".join(["time (s),p", *(f"{time:.2f},1" for time in intervals.cumsum())]))
    assert trace.step == pytest.approx(step, rel=0.005)


def test_states_at_uneven_times_are_one_series(read):
    random = np.random.default_rng(0)
    rows = zip(random.uniform(1, 99, 40).cumsum(), random.choice(["sun", "cloud"], 40), strict=True)
    trace = read("|".join(["time (s),sky,p", *(f"{time:.1f},{sky},{time:.0f}" for time, sky in rows)]))
    assert len(trace.values) == 40


def test_a_short_total_far_above_its_increases_needs_the_option(read):
    with pytest.raises(ValueError, match="counter option"):
        read("total (Wh)|1000|1001|1003|1006").on_grid()
