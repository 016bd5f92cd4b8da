"""From rows to even periods: absent rows, logs on change, changing rates, jitter and running totals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehpower.traces import Trace, read_trace

START = np.datetime64("2024-05-14T00:00:00")
DAY = [0] * 7 + [155, 300, 424, 520, 580, 600, 580, 520, 424, 300, 155] + [0] * 6  # 4558 in all


def sun(seconds):
    """Watts with passing clouds, 0 at night."""
    height = np.sin(2 * np.pi * (np.asarray(seconds) / 86400 - 0.25)).clip(0)
    return (1000 * height * (0.8 + 0.2 * np.sin(np.asarray(seconds) / 1700))).round(2)


@pytest.fixture
def log(tmp_path):
    def write_and_read(seconds, values, header="time,power (W)", **options):
        stamps = START + np.round(1000 * np.asarray(seconds)).astype("m8[ms]")
        path = tmp_path / "log.csv"
        path.write_text("\n".join([header, *(f"{t},{v}" for t, v in zip(stamps, values, strict=True))]))
        return read_trace(path, **options)

    return write_and_read


def test_even_rows_are_the_periods(log):
    trace = log(3600 * np.arange(48), DAY * 2)
    periods = trace.on_grid()
    assert periods.values.tolist() == DAY * 2
    assert (periods.step, periods.absent, periods.counter, periods.notes, trace.notes) == (
        3600,
        0,
        False,
        (),
        (),
    )
    assert (periods.times == trace.times).all() and trace.times[0] == START


@pytest.mark.parametrize(
    ("period", "values"),
    [
        ("2h", [2, 6]),
        (7200, [2, 6]),
        ("30 min", [1, 1, 3, 3, 5, 5, 7, 7]),
        ("80min", [1.5, 4, 6.5]),
        ("3h", [3]),
    ],
)
def test_a_period_is_the_mean_over_its_time(log, period, values):
    periods = log(3600 * np.arange(4), [1, 3, 5, 7]).on_grid(period)
    assert periods.values == pytest.approx(values)
    assert ("left out" in " ".join(periods.notes)) == (period == "3h")
    assert periods.times[-1] == START + np.timedelta64(int(periods.step) * (len(values) - 1), "s")


def test_nights_that_are_left_out_have_no_harvest(log):
    hours = np.flatnonzero(DAY * 2)
    trace = log(3600 * hours, np.array(DAY * 2)[hours])
    periods = trace.on_grid()
    assert (len(trace.values), periods.absent) == (22, 13)
    assert periods.values.tolist() == (DAY * 2)[7:42]
    assert "13 of 35 periods have no row" in periods.notes[0]


@pytest.mark.parametrize("jitter", [0, 2, 20, 70])
@pytest.mark.parametrize("lost", [0, 0.03])
def test_jitter_and_lost_rows_keep_each_reading_in_its_period(log, jitter, lost):
    random = np.random.default_rng(jitter)
    slots = np.flatnonzero(np.r_[True, random.random(862) >= lost, True])
    periods = log(300 * slots + random.uniform(-jitter, jitter, len(slots)), sun(300 * slots)).on_grid()
    assert (periods.step, len(periods.values), periods.absent) == (300, 864, 864 - len(slots))
    assert periods.values[slots].tolist() == sun(300 * slots).tolist()


def uneven_logs():
    random = np.random.default_rng(1)
    mornings = [86400 * day + np.arange(21600 + random.uniform(0, 300), 64800, 300) for day in range(3)]
    return {
        "a slow clock": np.arange(0, 3 * 86400, 60.4),
        "a new phase each morning": np.concatenate([[0], *mornings, [3 * 86400]]),
        "a slower rate from the second day": np.r_[0:86400:60, 86400 : 3 * 86400 : 900],
        "a faster rate on the last day": np.r_[0 : 2 * 86400 : 300, 2 * 86400 : 3 * 86400 : 10],
        "two rates, and no nights": np.r_[0, 21600:64800:60, 108000:151200:600, 194400:237600:600, 259200],
        "polled when there is time": np.cumsum(np.r_[0, random.uniform(20, 200, 2300)]),
        "extra rows at events": np.unique(np.r_[0 : 3 * 86400 : 300, random.integers(0, 259000, 40)]),
    }


@pytest.mark.parametrize("seconds", uneven_logs().values(), ids=uneven_logs())
def test_uneven_rows_are_weighed_by_time(log, seconds):
    hours = log(seconds, sun(seconds)).on_grid("1h").values[:69]
    true = sun(np.arange(69 * 3600)).reshape(69, -1).mean(axis=1)
    assert hours.sum() == pytest.approx(true.sum(), rel=0.01)
    assert np.abs(hours - true).max() < 70


@pytest.mark.parametrize("tick", [1, 10, 60])
@pytest.mark.slow
def test_a_log_written_on_change_is_held_or_refused(log, tick):
    seconds = np.arange(0, 2 * 86400, tick)
    levels = 20 * np.round(sun(seconds) / 20)
    rows = np.flatnonzero(np.r_[True, np.diff(levels[:-1]) != 0, True])
    trace = log(seconds[rows], levels[rows])
    true = levels.reshape(48, -1).mean(axis=1)
    assert trace.on_grid("1h", fill="hold").values == pytest.approx(true)
    assert log(seconds[rows], levels[rows], "last_changed,state").on_grid("1h").values == pytest.approx(true)
    try:
        assert trace.on_grid("1h").values.sum() == pytest.approx(true.sum(), rel=0.03)
    except ValueError as error:
        assert "set the fill option" in str(error)


def test_a_burst_between_long_silences_leaves_the_fill_open(log):
    minutes = [0, *range(600, 631), 840, 1440]
    trace = log(60 * np.array(minutes), [0, *[400, 401, 402] * 10, 100, 0, 0])
    with pytest.raises(ValueError, match=r"irregular rows.*fill option"):
        trace.on_grid()
    held, absent = trace.on_grid(fill="hold"), trace.on_grid(fill="zero")
    assert (len(held.values), held.values.sum(), held.absent) == (1441, 33030, 0)
    assert (absent.values.sum(), absent.absent) == (12130, 1407)


def test_energy_in_each_row_adds_up_when_the_rate_changes(log):
    seconds = np.r_[0:7200:300, 7200:21600:900]
    periods = log(seconds, [1] * 24 + [3] * 16, "time,energy (Wh)").on_grid()
    assert periods.values == pytest.approx(np.ones(72))


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    rows=st.lists(st.tuples(st.integers(1, 40), st.integers(0, 9)), min_size=2, max_size=20),
    period=st.integers(1, 7),
)
@pytest.mark.slow
def test_holding_agrees_with_pandas(rows, period):
    seconds, values = np.cumsum([gap for gap, _ in rows]) + np.arange(len(rows)) * 7, [v for _, v in rows]
    times = START + seconds.astype("m8[s]")
    trace = Trace(np.array(values, float), 0, 0, "p", 1.0, (), (), times)
    got = trace.on_grid(period, fill="hold", counter=False).values
    held = pd.Series(values, times).resample("1s").ffill().resample(f"{period}s", origin="start").mean()
    assert len(got) == (seconds[-1] - seconds[0] + 1) // period
    assert got == pytest.approx(held.to_numpy()[: len(got)])


def test_a_step_is_never_assumed(tmp_path):
    path = tmp_path / "bare.csv"
    path.write_text("ghi\n1\n3\n2\n6\n")
    trace = read_trace(path)
    bare = trace.on_grid()
    assert (trace.times, bare.times, bare.step, bare.values.tolist()) == (None, None, None, [1, 3, 2, 6])
    assert "step option" in bare.notes[0]
    with pytest.raises(ValueError, match="step option"):
        trace.on_grid("1h")
    hourly = trace.on_grid("1h", step="30min")
    assert (hourly.values.tolist(), hourly.times[1]) == ([2, 4], np.timedelta64(1, "h"))


def test_a_trace_made_by_hand_uses_its_gaps():
    trace = Trace(np.array([1.0, 1, 3, 3]), 0, 0, "p", 60.0, ((1, 2),), ())
    assert trace.on_grid().values.tolist() == [1, 1, 0, 0, 3, 3]


def test_a_clock_that_was_not_yet_set_is_refused(log):
    trace = log([-7e8, *range(0, 172800, 3600)], [0, *DAY * 2])
    with pytest.raises(ValueError, match=r"have no row; check its dates"):
        trace.on_grid()
    with pytest.raises(ValueError, match=r"10,000,000.*period option"):
        trace.on_grid(1)


@pytest.mark.parametrize(
    "options",
    [
        {"period": 0},
        {"period": "1 fortnight"},
        {"period": True},
        {"step": -1},
        {"fill": "up"},
        {"counter": 2},
    ],
)
def test_bad_options(log, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        log([0, 60], [1, 2]).on_grid(**options)


def totals():
    gains = np.array(DAY * 4)
    lifetime, daily = 15000 + gains.cumsum(), gains.reshape(4, 24).cumsum(axis=1).ravel()
    hour = np.arange(96)
    return {
        "lifetime": lifetime,
        "reset at midnight": daily,
        "reset at dawn": np.where(hour % 24 < 7, 4558, daily),
        "zero when asleep": np.where(hour % 24 > 19, 0, daily),
        "zero at night": np.where((gains == 0) & (hour > 20) & (hour < 80), 0, lifetime),
        "unavailable": ["unavailable" if each in (2, 22, 45) else lifetime[each] for each in hour],
        "a new meter": np.where(hour > 49, lifetime - 20000, lifetime),
        "a glitch": np.where(hour == 26, 17, lifetime),
        "a small glitch": np.where(hour == 26, 12000, lifetime),
        "a glitch upward": np.where(hour == 26, 65000, lifetime),
        "a rounding wobble": lifetime - (hour == 27),
        "a dip of three rows": np.where((hour > 24) & (hour < 28), lifetime + 400000, lifetime + 900000),
        "a meter set back by 5%": np.where(hour > 49, lifetime + 850000, lifetime + 900000),
        "noise at rest": lifetime - (hour % 2) * (gains == 0) * (hour > 1),
        "an overflow code": np.where(hour == 26, 2**32 - 1, lifetime),
    }


@pytest.mark.parametrize("readings", totals().values(), ids=totals())
def test_a_running_total_is_differenced(log, readings):
    trace = log(3600 * np.arange(96), readings, "time,yield (Wh)")
    periods = trace.on_grid()
    assert len(trace.values) == 96 and "running total" in trace.notes[-1]
    assert periods.counter and "running total" in periods.notes[0]
    assert periods.values.tolist() == (DAY * 4)[1:]


@pytest.mark.parametrize("name", ["lifetime", "reset at midnight"])
def test_a_running_total_without_its_nights(log, name):
    hours = np.flatnonzero(DAY * 4)
    periods = log(3600 * hours, totals()[name][hours], "time,E-Total").on_grid()
    assert periods.values.tolist() == (DAY * 4)[8:90]


@pytest.mark.parametrize("name", ["lifetime", "reset at midnight"])
@pytest.mark.parametrize("header", ["time,value", "time,power (W)"])
def test_a_running_total_with_another_name_needs_the_option(log, name, header):
    trace = log(3600 * np.arange(96), totals()[name], header)
    with pytest.raises(ValueError, match="counter option"):
        trace.on_grid()
    assert trace.on_grid("1d", counter="yes").values.tolist() == [4558] * 3
    assert trace.on_grid(counter=False).values.tolist() == totals()[name].tolist()


@pytest.mark.parametrize(
    ("step", "values", "name"),
    [
        (3600, [1, 2, 4, 7, 11, 12], "total energy (Wh)"),
        (3600, DAY[:13], "value"),
        (900, np.arange(16) ** 2, "energy (Wh)"),
        (3600, DAY * 3, "energy (Wh)"),
        (3600, range(100), "value"),
        (60, 900 * np.sin(np.arange(300) / 200), "GHI"),
        (3600, ([0] * 6 + [500] * 12 + [0] * 6) * 5, "yield"),
    ],
)
def test_what_only_rises_for_a_while_is_no_counter(log, step, values, name):
    assert log(step * np.arange(len(values)), values, f"time,{name}").on_grid().values.tolist() == list(
        values
    )


@pytest.mark.parametrize(
    ("step", "values", "name"),
    [
        (86400, 7500 + np.cumsum([20, 31, 12, 25, 8, 30, 22, 17]), "meter (kWh)"),
        (86400, 7500 + np.cumsum([20, 31, 12, 25, 8, 30, 22, 17]), "export"),
        (3600, 90000 + np.cumsum(np.array(DAY * 4) - 30), "total (Wh)"),
        (3600, ([0] * 10 + [1] * 3 + [2] * 11) * 5, "yield today (kWh)"),
    ],
)
def test_a_doubtful_meter_needs_the_option(log, step, values, name):
    with pytest.raises(ValueError, match="counter option"):
        log(step * np.arange(len(values)), values, f"time,{name}").on_grid()


def test_a_counter_that_leaps_gets_a_note(log):
    readings = totals()["lifetime"] + 1e6 * (np.arange(96) > 50)
    assert "over 50 times" in log(3600 * np.arange(96), readings, "time,yield (Wh)").on_grid().notes[1]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("value,unit", ["900,W", ",", "1.2,kW"]), ("unit,value", ["W,900", "W,0", "kW,1.2"])],
)
def test_a_column_of_units(log, header, cells):
    assert log([0, 60, 120], cells, f"time,{header}").values.tolist() == [900, 0, 1200]


def test_inverters_told_apart_by_number(log):
    cells = [f"{1 + row % 2},{row * 7}" for row in range(40)]
    with pytest.raises(ValueError, match="series option"):
        log(np.arange(40) // 2 * 300, cells, "time,INV,Pac", column="Pac")


def test_a_commented_header_that_changes_is_refused(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("#time,P (W)\n10:00,900\n10:05,950\n#time,P (kW)\n10:10,1.1\n10:15,1.2\n")
    with pytest.raises(ValueError, match=r"line 4.*other names or units"):
        read_trace(path)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Year,m,d,Time,p", "%Y,%m,%d,%H:%M"),
        ("Data,Hora UTC,p", "%Y/%m/%d,%H%M UTC"),
        ("time,p", "%m/%d/%Y %I:%M:%S\u202f%p"),
        ("time,p", "%m/%d/%Y %I:%M:%S %p."),
        ("", "%Y-%m-%d,%H"),
    ],
)
def test_more_forms_of_time(tmp_path, header, form):
    times, path = pd.date_range("2024-05-14", periods=96, freq="h").delete(slice(24, 48)), tmp_path / "a.csv"
    rows = [
        f"{time:{form}},{value}".replace("M.", ". m.") for time, value in zip(times, DAY * 3, strict=True)
    ]
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    assert (read_trace(path).times == times).all()
