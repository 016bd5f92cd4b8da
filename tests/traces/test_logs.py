"""Logs as devices and services write them: series, faults, units and clocks. The samples are made up."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from ehpower.traces import read_trace
from ehpower.traces._parse import groups

DAYS = ([0] * 7 + [155, 300, 424, 520, 580, 600, 580, 520, 424, 300, 155] + [0] * 6) * 2
HOURS = pd.date_range("2024-05-14", periods=48, freq="h")
HALF = pd.Timedelta("30min")


@pytest.fixture
def read(tmp_path):
    def write_and_read(header, rows, column=None, **options):
        """`rows` is a list of lines, or the form of line i, with the time t and the reading v."""
        if isinstance(rows, str):
            rows = [rows.format(t=t, v=v, i=i) for i, (t, v) in enumerate(zip(HOURS, DAYS, strict=True))]
        path = tmp_path / "log.csv"
        path.write_text("\n".join([header, *rows] if header else rows) + "\n")
        return read_trace(path, column, **options)

    return write_and_read


def is_right(trace):
    return (trace.values.tolist(), trace.step, trace.gaps) == (DAYS, 3600, ()) and (
        trace.times == HOURS
    ).all()


PV = [(time, "pv", value) for time, value in zip(HOURS, DAYS, strict=True)]
SERIES = {
    "stacked": PV + [(time, "mains", 230) for time in HOURS],
    "interleaved": sorted(PV + [(time, "mains", 230) for time in HOURS]),
    "offset": sorted(PV + [(time + HALF, "mains", 230) for time in HOURS]),
    "offset and stacked": PV + [(time + HALF, "mains", 230) for time in HOURS],
    "at two rates": sorted(PV + [(time + HALF / 3, "mains", 5000) for time in HOURS[::4]]),
    "one of them words": PV + [(time, "mains", "on") for time in HOURS],
    "one of them in volts": PV + [(time, "mains", "230 V") for time in HOURS],
    "newest first": sorted(PV + [(time, "mains", 230) for time in HOURS], reverse=True),
}


@pytest.mark.parametrize("rows", SERIES.values(), ids=SERIES)
@pytest.mark.parametrize("name", ["entity_id", "what"])
def test_several_series_are_listed_and_one_can_be_chosen(read, rows, name):
    lines = [f"{time},{label},{value}" for time, label, value in rows]
    with pytest.raises(ValueError, match=rf"2 series: column '{name}' has '.*mains.*series option"):
        read(f"time,{name},state", lines)
    assert is_right(read(f"time,{name},state", lines, series="pv"))
    with pytest.raises(ValueError, match=r"no series 'wind'|2 series"):
        read(f"time,{name},state", lines, series="wind")


@pytest.mark.parametrize("header", ["time,sensor_id,power", "time,inverter,power", "time,id,power", ""])
def test_series_with_numbers_for_labels(read, header):
    lines = [f"{time},{number},{value * number}" for time, _, value in PV for number in (1, 2, 3)]
    with pytest.raises(ValueError, match="3 series"):
        read(header, lines, 3)
    assert is_right(read(header, lines, 3, series=1))


def test_one_label_in_two_columns(read):
    lines = [f"{time},1,{number},{value * number}" for time, _, value in PV for number in (1, 2)]
    for series in (1, "1,1"):
        assert is_right(read("time,plant_id,inverter_id,p", lines, series=series))


def test_series_with_two_labels_as_influxdb_writes_them(read):
    header = "#group,false,false,true\n,result,table,_start,_stop,_time,_value,_field,host"
    lines = [
        f",,0,2024-05-14T00:00:00Z,2024-05-16T00:00:00Z,{time.isoformat()}Z,{value + more},{field},{host}"
        for more, (field, host) in enumerate([("p", "roof"), ("p", "shed"), ("u", "roof"), ("u", "shed")])
        for time, _, value in PV
    ]
    with pytest.raises(ValueError, match="'host' has 'roof', 'shed'"):
        read(header, lines, "_value", series="p")
    assert is_right(read(header, lines, "_value", series="p,roof"))


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("status", ["MPP" if value else "Sleep" for value in DAYS]),
        ("sky", np.random.default_rng(0).choice(["sun", "cloud", "rain"], 48)),
        ("device", ["old"] * 20 + ["new"] * 28),
    ],
)
def test_states_that_follow_each_other_are_one_series(read, name, labels):
    lines = [f"{time},{label},{value}" for (time, _, value), label in zip(PV, labels, strict=True)]
    assert is_right(read(f"time,{name},power", lines))


def test_all_labels_can_be_read_as_one_series(read):
    lines = [f"{time},{'ab'[time.hour % 2]},{value}" for time, _, value in PV]
    assert is_right(read("time,sensor,power", lines, series="all"))


@pytest.mark.parametrize("offsets", [["30min"], ["20min", "40min"]])
def test_blanks_at_another_columns_times_are_not_missing(read, offsets):
    others = [f"{time + pd.Timedelta(offset)},,230" for time in HOURS for offset in offsets]
    trace = read("time,pv,mains", sorted([f"{time},{value}," for time, _, value in PV] + others), "pv")
    assert is_right(trace) and trace.missing == 0


@pytest.mark.parametrize(
    "cell",
    [
        "unavailable",
        "unknown",
        "INF",
        "-INF",
        "4294967295",
        "2147483647",
        "65535",
        "32767",
        "6553.5",
        "4294967.295",
        "3.4028235e38",
        "9.9e37",
        "108000.5",
    ],
)
def test_cells_that_are_no_readings(read, cell):
    trace = read("time,power", [f"{time},{cell if time == HOURS[20] else value}" for time, _, value in PV])
    assert is_right(trace) and trace.missing == 1
    assert not cell[0].isdigit() or "line 22" in trace.notes[0]


def test_overflow_codes_all_night(read):
    trace = read("time,power", [f"{time},{value or 65535 - time.hour}" for time, _, value in PV])
    assert is_right(trace) and trace.missing == 26


def test_the_spikes_option(read):
    def with_spike(size, **options):
        return read(
            "time,p", [f"{time},{size if time == HOURS[1] else value}" for time, _, value in PV], **options
        )

    assert with_spike(1e6, spikes="keep").values[1] == 1e6
    assert with_spike(7000).values[1] == 7000 and "spikes option" in with_spike(7000).notes[0]
    assert is_right(with_spike(7000, spikes="drop"))
    assert with_spike(900, spikes="drop").values[1] == 900


@pytest.mark.parametrize("values", [[0, 30000, 65535, 65535, 41000] * 4, [1, 2, 1, 900] * 9, [0, 65535] * 9])
def test_saturation_and_bursts_are_readings(read, values):
    assert read("lux", map(str, values)).values.tolist() == values


@pytest.mark.parametrize(
    ("header", "rows", "values", "unit"),
    [
        ("i,p", ["1,12 W", "2,1.2 kW", "3,500 mW", "4,0", "5,- W"], [12, 1200, 0.5, 0, 0], "W"),
        ("i,p", ["1,1.5kW", "2,2kW"], [1.5, 2], "kW"),
        ("i;p", ["1;1,5 W/m²", "2;1.200,5 W/m²"], [1.5, 1200.5], "W/m2"),
        ("i,p", ["1,250 µW", "2,1.5 mW"], [250, 1500], "uW"),
        ("i,p (W)", ["1,900", "2,1.2 kW"], [900, 1200], "W"),
        ("i,p,unit", ["1,900,W", "2,1.2,kW"], [900, 1200], "W"),
        ("p", ["12 W", "1.2 kW"], [12, 1200], "W"),
        ("p", ["12,5 W", "1,2 kW"], [12.5, 1200], "W"),
        ("i,p_w_m2", ["1,3", "2,4"], [3, 4], "W/m2"),
        ("i,p\n,kWh", ["1,3", "2,4"], [3, 4], "kWh"),
        ("i,Phase A", ["1,3", "2,4"], [3, 4], None),
    ],
)
def test_units(read, header, rows, values, unit):
    trace = read(header, rows, 1 if header == "p" else 2)
    assert (trace.values.tolist(), trace.unit) == (values, unit)


def test_units_of_two_quantities_are_refused(read):
    with pytest.raises(ValueError, match=r"line 3.*'230 V'"):
        read("i,p", ["1,12 W", "2,230 V"], "p")


@pytest.mark.parametrize(
    ("header", "form"),
    [("0,1,2", "{i},{v}.5,{i}.5"), ("4711,2019,1000", "{i},{v}.5,7"), ("5W,10W,20W", "1,{v}.5,2")],
)
def test_a_header_of_numbers_is_no_reading(read, header, form):
    assert read(header, form, 2).values.tolist() == [value + 0.5 for value in DAYS]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,p", "{t:%d %m %Y %H:%M},{v}"),
        ("time,p", "{t:%Y %m %d %H:%M},{v}"),
        ("time,p", '"{t:%A, %B %d, %Y %I:%M:%S %p}",{v}'),
        ("time,p", '"{t:%b %d, %Y at %I:%M %p}",{v}'),
        ("time,p", "{t:%a %b %d %H:%M:%S %Y},{v}"),
        ("time,p", "{t:%a %b %d %H:%M:%S} UTC 2024,{v}"),
        ("time,p", "{t:%d/%b/%Y:%H:%M:%S} +0200,{v}"),
        ("time,p", "{t:%Y-%m-%d %H:%M:%S}.000000000 +02:00,{v}"),
        ("time,p", "[{t:%Y-%m-%d %H:%M:%S}],{v}"),
        ("time,p", "{t:%Y%m%dT%H%M%S}Z,{v}"),
        ("MTU,p", "{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59,{v}"),
        ("date,interval,p", "{t:%d.%m.%Y},{t:%H:%M} - {t:%H}:59,{v}"),
        ("Datum;Uhrzeit;p", "{t:%d.%m.%y};{t:%H:%M} Uhr;{v}"),
        ("date,time,p", "{t:%Y%m%d},{t:%H%M%S},{v}"),
        ("date,time,p", "{t:%Y%m%d},{t:%H%M},{v}"),
        ("date time p", "{t:%m/%d/%Y %I:%M %p} {v}"),
        ("# STN,YYYYMMDD,   HH,    p", "  260,{t:%Y%m%d},{t.hour:5},{v:5}"),
        ("Date,Time,p,TimeSunRise", "{t:%m/%d/%Y} 12:00:00 AM,{t:%H:%M:%S},{v},06:13:00"),
        ("day,exported,logged,p", "{t:%Y-%m-%d},2024-06-01 09:30,{t},{v}"),
        ("date,unix,p", "{t:%Y-%m-%d},{t.value},{v}"),
        ("month,time,p", "{t:%Y-%m},{t},{v}"),
        ("MESS_DATUM;p", "{t:%Y%m%d%H:%M};{v}"),
        ("dt,p", "{t.value},{v}"),
        ("created_at,entry_id,p", "{t} UTC,{i},{v}"),
        ("Year,Month,Day,Hour,p", "{t:%Y,%b,%d,%H},{v}"),
        (
            "sep=;\nVersion CSV1|SE\n\n;SN1;SN1\n;Total;p\n;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW",
            "{t:%d.%m.%Y %H:%M:%S};7,500;{v},000",
        ),
    ],
)
def test_forms_of_time(read, header, form):
    assert is_right(read(header, form, "p"))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver", "Australia/Sydney"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z", "%d.%m.%Y %H:%M %Z"])
@pytest.mark.parametrize(("step", "order"), [("1h", 1), ("30min", -1)])
@pytest.mark.slow
def test_a_year_in_local_time_is_even(read, zone, form, step, order):
    times = pd.date_range("2023-03-01", "2023-11-10", freq=step, tz=zone)
    trace = read("time,p", [f"{text},{row % 7}" for row, text in enumerate(times.strftime(form))][::order])
    assert (trace.values == np.arange(len(times)) % 7).all() and trace.times[0] == np.datetime64("2023-03-01")
    assert (np.diff(trace.times) == pd.Timedelta(step)).all()


def test_the_repeated_hour_with_jitter(read):
    times = pd.date_range("2023-10-29", periods=100, freq="5min", tz="Europe/Berlin")
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, 40, 100), "s")
    trace = read("time,p", [f"{time:%Y-%m-%d %H:%M:%S},{row % 7}" for row, time in enumerate(times + late)])
    assert trace.on_grid().values.tolist() == [row % 7 for row in range(100)]


def test_rows_in_any_order_and_twice(read):
    lines = [f"{time},{value}" for time, _, value in PV]
    assert is_right(read("time,p", list(np.random.default_rng(0).permutation(lines))))
    for twice in (lines[:30] + lines[20:], sorted(lines * 2)):
        assert read("time,p", twice).on_grid().values.tolist() == DAYS


def test_two_series_without_labels_are_not_averaged_unasked(read):
    trace = read("time,p", [f"{time},{value}" for time, _, value in SERIES["stacked"]])
    with pytest.raises(ValueError, match=r"same time.*fill option"):
        trace.on_grid()
    assert trace.on_grid(fill="average").values[0] == 115


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("millis", [f"{1000 * (row % 30)}" for row in range(48)]),
        ("day,hour", [f"{d},{h}" for d in (31, 1) for h in range(24)]),
    ],
)
def test_a_count_that_starts_again_is_not_sorted(read, header, times):
    trace = read(f"{header},p", [f"{time},{value}" for time, value in zip(times, DAYS, strict=True)])
    assert trace.on_grid().values.tolist() == DAYS and "starts again" in trace.notes[0]


@pytest.mark.parametrize("shift", [-8, 0, 1, 9])
@pytest.mark.slow
def test_a_typical_year_in_another_zone_is_not_sorted(read, shift):
    times = pd.date_range("2001-01-01", periods=8760, freq="h")
    years = np.array([1988, 1997, 1990, 1981, 1986, 1989, 1981, 2001, 2003, 1980, 1994, 1983])[
        times.month - 1
    ]
    stamps = [
        time.replace(year=year) + pd.Timedelta(hours=shift) for time, year in zip(times, years, strict=True)
    ]
    trace = read("time,p", [f"{stamp},{row % 7}" for row, stamp in enumerate(stamps)])
    assert trace.typical_year and (trace.on_grid().values == np.arange(8760) % 7).all()


def test_dates_without_a_year_come_round_again(read):
    days = pd.date_range("2001-01-01", periods=500)
    trace = read("Month,Day,p", [f"{day.month},{day.day},{day.day % 7}" for day in days])
    assert trace.typical_year and (trace.times == days).all() and (trace.values == days.day % 7).all()


def test_a_step_near_a_round_one_is_kept(read):
    assert read("t (s),p", ["0,1", "61,2", "122,1", "305,2"]).step == 61


def test_times_that_are_too_coarse_are_spread(read):
    trace = read("time (s),p", [f"{row // 10 / 10},{row % 7}" for row in range(4, 100)])
    assert (trace.step, trace.gaps, trace.times[0]) == (0.01, (), np.timedelta64(40, "ms"))
    assert trace.on_grid().values.tolist() == [row % 7 for row in range(4, 100)]
    assert read("date,p", "{t:%Y-%m-%d},{v}").step == 3600


@pytest.mark.parametrize(
    ("header", "form", "bad", "message"),
    [
        ("Year,Month,Day,Hour,p", "{t:%Y,%m,%d,%H},{v}", "2023,2,30,6,0", "30 February"),
        ("Year,Month,Day,Hour,p", "{t:%Y,%m,%d,%H},{v}", "2023,2,29,6,0", "29 February"),
        ("Year,Month,Day,Hour,p", "{t:%Y,%m,%d,%H},{v}", "2024,13,1,6,0", "13"),
        ("Year,Month,Day,Hour,p", "{t:%Y,%m,%d,%H},{v}", "2024,5,15,25,0", "25"),
        ("Year,DOY,Hour,p", "{t:%Y,%j,%H},{v}", "2023,366,6,0", "366"),
        ("time,p", "{t:%Y%m%d%H},{v}", "2024043106,0", "20240431"),
        ("time,p", "{t},{v}", "2023-02-29 06:00:00,0", "2023-02-29"),
        ("", "{t:%Y,%m,%d,%H},{v}", "2023,2,30,6,0", "30 February"),
    ],
)
def test_an_impossible_date_is_refused(read, header, form, bad, message):
    lines = [form.format(t=time, v=value) for time, _, value in PV]
    with pytest.raises(ValueError, match=f"line {31 + bool(header)}: .*{message}.*no valid date"):
        read(header, [*lines[:30], bad, *lines[31:]], "p" if header else 5)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("Global Horizontal Irradiance (GHI) W/m2", "GHI"),
        ("Global Horizontal Irradiance (GHI) W/m2", "global horizontal irradiance"),
        ("Global Horizontal Irradiance [GHI] (W/m2)", "ghi"),
        ('"Intensity, Lux (LGR S/N: 1, SEN S/N: 1)"', "Intensity, Lux"),
        ('"Intensity, Lux (LGR S/N: 1, SEN S/N: 1)"', "intensity"),
    ],
)
def test_names_with_abbreviations_and_serial_numbers(read, name, wanted):
    assert is_right(read(f"time,Clear Sky GHI,{name}", "{t},1,{v}", wanted))


def test_the_column_chooses_among_several_tables(read):
    hourly, daily = [f"{time},{value}" for time, _, value in PV], ["2024-05-14,16.4", "2024-05-15,16.5"]
    lines = ["52.5,13.4", "", "time,radiation (W/m²)", *hourly, "", "time,radiation_sum (MJ/m²)", *daily]
    assert is_right(read("latitude,longitude", lines, "radiation"))
    assert read("latitude,longitude", lines, "radiation_sum").values.tolist() == [16.4, 16.5]
    with pytest.raises(ValueError, match=r"several tables.*line 4.*line 54"):
        read("latitude,longitude", lines)


@pytest.mark.parametrize("every", [1, 2, 20])
def test_decimal_commas_between_commas_are_named(read, every):
    lines = [f"{time},{value}{',5' * (time.hour % every == 0)},300" for time, _, value in PV]
    with pytest.raises(ValueError, match="decimal commas"):
        read("time,solar,load", lines, "solar")


def test_odd_rows_far_from_the_sample_and_across_chunks(read, monkeypatch):
    monkeypatch.setattr(groups, "CHUNK", 700)
    lines = [f'{row},"{row % 9}.5",ok' for row in range(3000)]
    lines[1401], lines[2099] = '1401,"6.5","two\nlines"', "# restart\nt (s),p,note\n\n2099,2.5"
    assert read("t (s),p,note", lines, "p").values.tolist() == [row % 9 + 0.5 for row in range(3000)]
    with pytest.raises(ValueError, match=r"line 1203: '1201,4,5,ok' has 4 field"):
        read("t (s),p,note", [*lines[:1201], "1201,4,5,ok", *lines[1202:]], "p")


@pytest.mark.slow
def test_a_plain_file_does_not_import_pvlib(tmp_path):
    (tmp_path / "a.csv").write_text("time,GHI\n10:00,1\n11:00,2\n")
    code = (
        "import sys, ehpower.traces as t; t.read_trace(sys.argv[1], 'ghi'); sys.exit('pvlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.csv"], check=True)
