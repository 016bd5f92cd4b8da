"""What a file says beside its readings, and the forms that services and sketches write."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehpower.traces import Trace, read_trace

DAY = [0] * 7 + [155, 300, 424, 520, 580, 600, 580, 520, 424, 300, 155] + [0] * 6  # 4558 in all
HOURS = pd.date_range("2024-06-01", periods=72, freq="h")
ROWS = "2024-06-01 10:00,1\n2024-06-01 11:00,2\n"
OPEN_METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone\n47.5,-8.25,400,7200,Europe/Zurich\n\n"
NASA = "NASA/POWER Hourly Data\nDates: 06/01/2024 through 06/01/2024 in LST\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, column=None):
        (tmp_path / "a").write_text(text if isinstance(text, str) else "\n".join(text), encoding="utf-8")
        return read_trace(tmp_path / "a", column)

    return write_and_read


@pytest.mark.parametrize(
    ("preamble", "site"),
    [
        (OPEN_METEO, (47.5, -8.25)),
        ("Location: Latitude  -33.87   Longitude 151.2\n", (-33.87, 151.2)),
        ("Latitude (decimal degrees):\t50.000\nLongitude (decimal degrees):\t8.000\n", (50, 8)),
        ("# lat: 33.5 S, lon: 70°45' W\n", (-33.5, -70.75)),
        ("Station,Roof\nLatitude,45.5\nLongitude,350\n", (45.5, -10)),
        ("Latitude (south): 33.5\nLongitude (west): 70\n", (None, None)),
        ("Name,Latitude\nHeight,52\n", (None, None)),
        ("Latitude: 5230\nLatency: 12\n", (None, None)),
    ],
)
def test_the_site_in_a_preamble(read, preamble, site):
    context = read(f"{preamble}time,p\n{ROWS}").context
    assert (context.latitude, context.longitude) == site


@pytest.mark.parametrize(("second", "latitude"), [(50.5, 50.5), (51.5, None)])
def test_a_column_gives_the_site_only_if_it_never_moves(read, second, latitude):
    assert read(f"time,p,lat\n10:00,1,50.5\n11:00,2,{second}", "p").context.latitude == latitude


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        (f"time,p\n{ROWS}", None),
        (f"time (UTC),p\n{ROWS}", "UTC"),
        (f'"Date Time, GMT-05:00",p\n{ROWS}', "UTC-05:00"),
        (f"{OPEN_METEO}time,p\n{ROWS}", "UTC+02:00"),
        (OPEN_METEO.replace("7200", '"-7,200"') + f"time,p\n{ROWS}", "UTC-02:00"),
        (f"{NASA}time,p\n{ROWS}", "local solar time"),
        (f"All times in UTC+5:30\ntime,p\n{ROWS}", "UTC+05:30"),
        ("date,MST,p\n6/1/2024,10:00,1\n6/1/2024,11:00,2", "MST"),
        ("time,p\n1714557600,1\n1714557660,2", "UTC"),
        ("time,p\n2024-06-01T10:00-03:30,1\n2024-06-01T11:00-03:30,2", "UTC-03:30"),
        ("time,p\n2024-10-27 02:00+01:00,1\n2024-10-27 01:00+02:00,2", "UTC+02:00"),
        ("time,p\n01.06.2024 10:00 CEST,1\n01.06.2024 11:00 CEST,2", "CEST"),
    ],
)
def test_the_time_zone(read, text, zone):
    found = read(text).context.zone
    assert (found and found.name) == zone


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        (f"{OPEN_METEO}time,shortwave_radiation (W/m²)", 9),
        (f"{OPEN_METEO}time,shortwave_radiation_instant (W/m²)", 10),
        (f"{OPEN_METEO}time,wind_speed_10m (km/h)", 10),
        ("time,shortwave_radiation (W/m²)", 9),
        ("time,global_tilted_irradiance (W/m²)", 9),
        ("time,shortwave_radiation_instant (W/m²)", 10),
        ("time,shortwave_radiation", 10),
        ("valid_time,ssrd", 9),
        ("period_end,ghi", 9),
        ("PeriodEnd,ghi", 9),
        ("calendar_time,ghi", 10),
    ],
)
def test_a_mean_of_the_hour_before_is_placed_at_its_start(read, header, hour):
    assert read(f"{header}\n{ROWS}").times[0] == np.datetime64(f"2024-06-01T{hour:02}")


def test_a_day_keeps_its_date_and_a_counter_its_instants(read):
    assert read("end_date,p\n2024-06-01,1\n2024-06-02,2").times[0] == np.datetime64("2024-06-01")
    rows = [f"{time},{total}" for time, total in zip(HOURS, np.cumsum(DAY * 3), strict=True)]
    assert read(["end_time,yield (Wh)", *rows]).times[0] == HOURS[0]


@pytest.mark.parametrize("header", ["", "11:59:59.000 -> V,mA,mW", "V,mA,mW"])
def test_a_serial_monitors_times_leave_the_positions_as_printed(read, header):
    rows = [f"12:0{row}:03.10{row} -> 5.01,{10 + row}.00,{50 + 5 * row}.00" for row in range(5)]
    trace = read(["11:59:58.000 -> Starting", header, *rows], "mW" if header else 3)
    assert (trace.values.tolist(), trace.step, trace.gaps) == ([50, 55, 60, 65, 70], 60, ())


@pytest.mark.parametrize("first", ["dd/MM/yyyy HH:mm:ss", "TT.MM.JJJJ", "Zeitpunkt", "Aika"])
def test_a_short_header_is_not_pushed_off_its_time(read, first):
    rows = [f"0{day}/06/2024 10:00:00;inv;2{day}7,45;50,1;1,5" for day in (1, 2, 3)]
    with pytest.raises(ValueError, match=r"has 4 field.*by position"):
        read([f"{first};DeviceName;Pdc1;Pac1", *rows], "Pdc1")


PVGIS = "Slope: 35\ntime,Gb(i),Gd(i),Gr(i),T2m\n20240601:1010,400,300,10,15\n20240601:1110,1,2,-999,15\n"


@pytest.mark.parametrize("column", [None, "G(i)", "Gb(i)+Gd(i)+Gr(i)", "2 + 3 + 4"])
def test_the_parts_of_the_sunlight_add_up(read, column):
    trace = read(PVGIS, column)
    assert (trace.values.tolist(), trace.missing) == ([710, 0], 1)
    assert (trace.column, trace.unit) == ("Gb(i)+Gd(i)+Gr(i)", "W/m2")


def test_a_plus_sign_may_be_part_of_a_name(read):
    assert read("a,b,a+b\n1,2,7", "a+b").values.tolist() == [7]
    assert read("E+,E-\n1,2", "E+").values.tolist() == [1]


@pytest.mark.parametrize(
    ("column", "message"), [("a+b", "adds up W and kW"), ("a+a", "to itself"), ("a+c", "no column 'c'")]
)
def test_a_sum_that_makes_no_sense_is_refused(read, column, message):
    with pytest.raises(ValueError, match=message):
        read("a (W),b (kW)\n1,2", column)


TIMES = ["2024-06-01T10:00", "2024-06-01T11:00", "2024-06-01T12:00"]
RECORDS = [{"date": TIMES[0], "value": 1.234}, {"date": TIMES[1]}, {"date": TIMES[2], "value": 987}]
VALUES = [1.234, None, 987]


@pytest.mark.parametrize(
    ("document", "unit"),
    [
        (RECORDS, None),
        ({"panels": [{"watts": 5, "tilt": 30}], "values": RECORDS}, None),
        ({"energy": {"timeUnit": "HOUR", "unit": "Wh", "values": RECORDS}}, "Wh"),
        ({"meters": [{"type": "roof", "values": RECORDS}]}, None),
        ({"a": {"units": "W"}, "b": {"units": "m/s"}, "values": RECORDS}, None),
        ([{"t": time, "pv": {"w": value}} for time, value in zip(TIMES, VALUES, strict=True)], None),
        ({"data": [[1717236000000 + 3600000 * row, value] for row, value in enumerate(VALUES)]}, None),
        ({"hourly_units": {"sun": "W/m²"}, "hourly": {"time": TIMES, "sun": VALUES}}, "W/m2"),
    ],
)
def test_json_with_one_list_of_timed_readings(read, document, unit):
    trace = read(json.dumps(document))
    assert (trace.values.tolist(), trace.missing, trace.unit) == ([1.234, 0, 987], 1, unit)
    assert trace.times.tolist() == np.array(TIMES, "datetime64[us]").tolist()


def test_json_with_several_lists_or_cut_short(read):
    text = json.dumps({"hourly": {"time": TIMES, "sun": VALUES}, "other": RECORDS})
    assert read(text, "sun").column == "sun"
    with pytest.raises(ValueError, match=r"several lists.*hourly.*other"):
        read(text)
    with pytest.raises(ValueError, match="not valid JSON"):
        read(text[:-9])


@pytest.mark.parametrize(
    ("stamp", "place"), [("{:%Y-%m-%d} 23:59", 24), ("{:%Y-%m-%d}", 24), ("{:%Y-%m-%d} 00:00", 0)]
)
def test_a_row_for_each_days_total_is_left_out(read, stamp, place):
    lines = ["time,p"]
    for day in range(3):
        rows = [f"{time},{value}" for time, value in zip(HOURS[24 * day :], DAY, strict=False)]
        rows.insert(place, f"{stamp.format(HOURS[24 * day])},{4558 + 900 * (day == 1)}")  # one is more
        lines += rows
    trace = read(lines)
    assert (trace.values.tolist(), trace.step, trace.gaps) == (DAY * 3, 3600, ())
    assert "3 row(s) that hold the total" in trace.notes[0]


@pytest.mark.parametrize("values", [[1, 1, 2, 4], [0, 1, 1, 5, 2, 1, 0, 0] * 4])
def test_a_reading_that_happens_to_equal_the_rest_of_its_day_stays(read, values):
    times = pd.date_range("2024-06-01", periods=len(values), freq="3h")
    rows = [f"{time},{value}" for time, value in zip(times, values, strict=True)]
    assert read(["time,p", *rows]).values.tolist() == values


def sunshine(hours, noon, seed):
    """The energy in each row of some hours, on two weeks of more or less clear days."""
    clear = np.sin(2 * np.pi * (np.arange(24) + 0.5 - noon + 6) / 24).clip(0)
    by_hour = np.random.default_rng(seed).uniform(0.1, 1, (14, 1)) * clear
    return (3e6 * by_hour).reshape(14, -1, hours).sum(axis=2).round()


def every(hours, values):
    return Trace(values.ravel(), 0, 0, "ssrd", 3600.0 * hours, (), ())


@settings(max_examples=60)
@given(hours=st.sampled_from([1, 3, 6]), noon=st.integers(0, 23), seed=st.integers(0, 99))
def test_a_sum_that_starts_again_each_day_is_never_taken_for_harvest_in_silence(hours, noon, seed):
    amounts = sunshine(hours, noon, seed)
    totals = every(hours, amounts.cumsum(axis=1))
    assert totals.on_grid(counter=True).values == pytest.approx(amounts.ravel()[1:])
    try:
        assert "counter option" in totals.on_grid().notes[0] and hours == 6
    except ValueError as error:
        assert "counter option" in str(error)


@pytest.mark.parametrize("hours", [1, 3, 6])
def test_sunshine_and_lamps_are_no_daily_sums(hours):
    lamp = np.tile(np.repeat([0.0, 500.0], [6, 18])[::hours], 14)
    for values in [lamp, *(sunshine(hours, noon, noon) for noon in range(24))]:
        assert every(hours, values).on_grid().values.tolist() == values.ravel().tolist()


def test_a_daily_sum_that_once_starts_again_an_hour_late():
    totals = np.tile(np.cumsum(DAY), 30).astype(float)
    totals[24 * 29] = 4558
    assert every(1, totals).on_grid(counter=True).values.tolist() == (DAY * 30)[1:]


def test_a_six_hourly_sum_since_midnight_needs_the_option():
    """On the third day, the first row is above the second day's total."""
    amounts = np.array([[0, 70, 60, 0], [0, 5, 4, 0], [20, 80, 70, 0], [0, 30, 30, 0], [0, 50, 40, 0]], float)
    totals = every(6, amounts.cumsum(axis=1))
    with pytest.raises(ValueError, match="counter option"):
        totals.on_grid()
    assert totals.on_grid(counter=True).values.tolist() == amounts.ravel()[1:].tolist()


def test_one_days_total_is_left_out_if_it_is_an_extra_row(read):
    rows = [f"{time},{value}" for time, value in zip(HOURS, DAY, strict=False)]
    assert read(["time,p", *rows, "2024-06-01 23:59,4558"]).values.tolist() == DAY
