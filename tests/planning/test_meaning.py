"""Whether a trace can be what the node file says it is: its unit, its nights, its holes and its clock."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nodes import node_file, planned, printed, refused, sunshine, trace_file

from ehpower.planning import timeline
from ehpower.planning.node_file import read_node

CLEAR = np.maximum(800 * np.sin((np.arange(24) - 6) / 12 * np.pi), 0).round()
NO_PANEL = {"area": None, "efficiency": None}
LINK = "--rate", 3, "--scale", 0.04


@pytest.fixture
def plan(tmp_path):
    """The timeline of readings, or of a file's text, with a node of 0.5 cm² at 10%; and its mean watts."""

    def interpret(readings, name="sun", *, minutes=60, keep=slice(None), node=None, period=3600, **options):
        if isinstance(readings, str):
            (path := tmp_path / "log.csv").write_text(readings, encoding="utf-8")
        else:
            path = trace_file(tmp_path, readings, "2023-06-01", minutes, name, keep)
        node = read_node(node_file(tmp_path, **(node or {})))
        line = timeline.timeline(timeline.read(path, options.pop("column", None), {}), options, period, node)
        return line, line.periods.values.mean() * timeline.node_scale(node, line) / node.every

    return interpret


def unit(text, **keys):
    return {"harvest": {"trace_unit": text, **keys}}


def hourly(values, preamble="", names="time,sun", start="2023-06-01"):
    times = pd.date_range(start, periods=len(values), freq="h")
    return "\n".join(
        [preamble + names, *(f"{time},{value}" for time, value in zip(times, values, strict=True))]
    )


# The unit


@pytest.mark.parametrize(
    ("preamble", "names", "factor", "fitting"),
    [
        ("", "time,exposure (MJ/m*m)", 0.0036, "MJ/m^2"),
        ("SUN     Surface shortwave (MJ/hr)\nT2M     Air (C)\n", "time,SUN", 0.0036, "MJ/m^2"),
        ("# Q = Global radiation (in J/cm2)\n", "time,Q", 0.36, "J/cm2"),
        ("", "time,ghi\n,kW-hr/m^2", 0.001, "kWh/m^2"),
        ("", "time,ghi [0.1 W m**-2]", 10, "0.1 W m**-2"),
        ("", "time,ssrd", 3600, "J/m^2"),
        ("", "time,amount", 3.6, "kJ/m^2"),
    ],
)
def test_a_wrong_unit_is_refused_and_the_one_that_is_named_fits(plan, preamble, names, factor, fitting):
    text = hourly(CLEAR * factor, preamble, names)
    with pytest.raises(ValueError, match="trust_unit") as refusal:
        plan(text)
    assert f" {fitting}" in str(refusal.value)
    assert plan(text, node=unit(fitting))[1] == pytest.approx(CLEAR.mean() * 5e-6)
    assert plan(text, trust_unit=True)[1] == pytest.approx(CLEAR.mean() * factor * 5e-6)


@pytest.mark.parametrize(
    ("name", "text", "factor", "doubt"),
    [
        ("ghi (Wh/m2)", "W/m^2", 1, None),
        ("sun (A)", "W/m^2", 1, "stop"),
        ("sun (hp)", "W/m^2", 1, None),
        ("P (5 W panel)", "W/m^2", 1, None),
        ("wind power density (W/m^2)", "W/m^2", 4, None),
        ("Solar (W)", "W/m^2", 1, "gives its unit as W,"),
        ("light (lux)", "0.0079 W/m^2", 120, "gives its unit as lux"),
        ("sun", "W/m^2", 0.0036, "very weak outdoors. The readings would fit MJ/m^2."),
    ],
)
def test_units_that_agree_or_may_be_meant(plan, name, text, factor, doubt):
    if doubt == "stop":
        with pytest.raises(ValueError, match="in A, but"):
            plan(CLEAR * factor, name, node=unit(text))
    else:
        doubts = plan(CLEAR * factor, name, node=unit(text))[0].doubts
        assert [doubt in each for each in doubts] == ([True] if doubt else [])


def test_the_unit_that_is_named_is_spelled_as_a_node_file_needs_it(plan):
    with pytest.raises(ValueError, match=r"Set harvest\.trace_unit to lux\."):
        plan(CLEAR, "Intensity Lux")


def test_a_day_cannot_be_as_bright_as_a_noon_and_one_bright_hour_stops_nothing(plan):
    with pytest.raises(ValueError, match=r"over a day.*would fit Wh/m\^2"):
        plan([1200, 3000, 2900], minutes=1440)
    readings = np.tile(CLEAR, 30)
    readings[12] = 2500
    assert "1 period(s) are above 1,500" in plan(readings)[0].doubts[0]


@pytest.mark.parametrize(
    ("harvest", "watts", "panel"),
    [
        (unit("lux", **NO_PANEL, rating="50 uW", rated_at="200 lux"), 0.25e-6, (50, "µW")),
        (unit("klx", area=None, rating="2 mW", rated_at="100 klx"), 2e-6, (2, "mW")),
        (unit("mA", area=None, voltage="3 V"), 0.3e-3, None),
        (unit("W/m^2", **NO_PANEL, rating="0.5 W"), 0.5e-3, (0.5, "W")),
        (unit("Wh/m^2", area=None, rating="0.5 W", rated_at="500 W/m^2"), 0.1e-3, (0.5, "W")),
    ],
)
def test_cells_currents_and_rated_panels(plan, tmp_path, harvest, watts, panel):
    assert plan(CLEAR, node=harvest)[1] == pytest.approx(CLEAR.mean() * watts)
    assert read_node(tmp_path / "node.yaml").harvester.panel == (
        panel and (pytest.approx(panel[0]), panel[1])
    )


@pytest.mark.parametrize(
    ("node", "message"),
    [
        (unit("lux", **NO_PANEL, rating="50 uW"), "harvest.rated_at: is missing"),
        (unit("lux", rating="50 uW", rated_at="200 lux"), "harvest.area: applies only"),
        (unit("mA", **NO_PANEL), "harvest.voltage: is missing"),
        (unit("W/m^2", rating="1 W"), "not both"),
        (unit("W/m^2", voltage="3 V"), "harvest.voltage: applies only"),
        (unit("mW", **NO_PANEL, tilt=30), "harvest.tilt: applies only"),
        (unit("W/m^2", direction="south"), "harvest.direction: applies only"),
        (unit("W/m^2", tilt=100), "harvest.tilt: should be from 0 to 90"),
        (unit("W/m^2", tilt=30, direction=-90), "clockwise from north"),
        (unit("W/m^2", tilt=30), "needs a site"),
        ({"site": {"latitude": "33 S"}}, "negative in the south"),
        ({"site": {"longitude": 8}}, "site.longitude: applies only"),
    ],
)
def test_mistakes_in_the_new_keys(plan, node, message):
    with pytest.raises(ValueError, match=message):
        plan(CLEAR, node=node)


def test_a_part_of_the_sunlight_gets_a_warning(plan):
    text = hourly([f"{value / 2},{value / 2},0" for value in CLEAR], names="time,Gb(i),Gd(i),Gr(i)")
    assert "'Gb(i)+Gd(i)+Gr(i)' for all" in plan(text, column="Gb(i)")[0].doubts[0]
    assert "only a part" in plan(text, column="Gb(i)+Gd(i)")[0].doubts[0]
    assert plan(text)[0].doubts == ()
    assert "only a part" in plan(CLEAR, "DNI")[0].doubts[0]


# Daily sunshine and tilted panels


@pytest.mark.parametrize("latitude", [0, 50, -50])
def test_daily_sunshine_gets_a_day_of_the_right_length(plan, latitude):
    line, _ = plan([100, 250], minutes=1440, node={"site": {"latitude": latitude}}, period=600)
    days = line.periods.values.reshape(2, -1)
    assert days.mean(axis=1) == pytest.approx([100, 250])
    daylight = 24 / np.pi * np.arccos(-np.tan(np.radians(latitude)) * np.tan(np.radians(22)))  # on 1 June
    assert (days[0] > 1e-4).sum() / 6 == pytest.approx(daylight, abs=0.4)
    assert (days[0].argmax(), line.zone) == (pytest.approx(71.5, abs=1), "local solar time")


def test_the_files_site_and_zone_place_the_noon(plan):
    text = "Latitude: 40\nLongitude: -90\ndate (UTC),sun (MJ/m2)\n2023-06-01,20\n2023-06-02,20"
    line, watts = plan(text, node=unit("MJ/m^2"))
    assert (line.zone, watts) == ("UTC", pytest.approx(20e6 / 86400 * 5e-6))
    assert line.periods.values[:24].argmax() in (17, 18)


def test_a_daily_meter_and_the_polar_night_lose_nothing(plan):
    node = unit("Wh", **NO_PANEL) | {"site": {"latitude": -89}}
    assert plan([0, 24, 72], minutes=1440, node=node, counter="yes")[1] == pytest.approx(1.5)


def test_daily_sunshine_without_a_site_passes_only_for_a_large_store(plan):
    with pytest.raises(ValueError, match=r"hide the night.*latitude"):
        plan([100, 250], minutes=1440)
    steady = plan([100, 250], minutes=1440, spread="no")[0].periods.values
    assert steady == pytest.approx([100] * 24 + [250] * 24)

    line, _ = plan([100, 250], minutes=1440, node={"store": {"capacity": "1 kJ"}})
    a_day_at_full_power = 144 * (0.06 * 5 + 30e-6 * 595)
    assert line.least_store == pytest.approx(5 * a_day_at_full_power)
    timeline.check_store(line, 500)
    with pytest.raises(ValueError, match="a store of 2 J"):
        timeline.check_store(line, 2)


def test_rows_of_three_hours_are_spread_or_warned_of(plan):
    coarse = CLEAR.reshape(-1, 3).mean(axis=1)
    assert any("shorten the night" in doubt for doubt in plan(coarse, minutes=180)[0].doubts)
    line, _ = plan(coarse, minutes=180, node={"site": {"latitude": 0}})
    assert line.periods.values[6] < line.periods.values[8]
    assert line.periods.values.sum() == pytest.approx(CLEAR.sum())


def test_a_daily_power_is_sunshine_only_by_its_name(plan):
    assert "taken as steady" in plan([1, 2], "wind", minutes=1440, node=unit("mW", **NO_PANEL))[0].doubts[0]
    with pytest.raises(ValueError, match="hide the night"):
        plan([1, 2], "pv_power", minutes=1440, node=unit("mW", **NO_PANEL))


@pytest.mark.parametrize(
    ("tilt", "direction", "azimuth"), [("60°", None, 180), (45, "east", 90), (20, 250, 250)]
)
def test_a_tilted_panel_agrees_with_a_clear_sky_worked_out_in_full(plan, tilt, direction, azimuth):
    """The clock is six hours off the sun, and the file does not say so."""
    times = pd.date_range("2023-11-01 00:30", periods=48, freq="h", tz="UTC")
    place = pvlib.location.Location(36, -90)
    sun, sky = place.get_solarposition(times), place.get_clearsky(times, linke_turbidity=3.5)
    degrees = float(str(tilt).rstrip("°"))
    true = pvlib.irradiance.get_total_irradiance(
        degrees,
        azimuth,
        sun.zenith,
        sun.azimuth,
        sky.dni,
        sky.ghi,
        sky.dhi,
        1380,
        albedo=0.2,
        model="haydavies",
    )["poa_global"].to_numpy()
    node = unit("W/m^2", tilt=tilt, direction=direction) | {"site": {"latitude": 36}}
    found = plan(hourly(sky.ghi, start="2023-11-01"), node=node)[0].periods.values
    assert np.abs(found - true).sum() < 0.15 * true.sum()


def test_daily_rows_are_spread_before_they_are_tilted(plan):
    node = unit("W/m^2", tilt=90, direction="east") | {"site": {"latitude": 36}}
    line, _ = plan([250, 250], minutes=1440, node=node)
    assert line.periods.values[:24].argmax() in (7, 8) and "spread over the daylight" in line.notes[0]
    with pytest.raises(ValueError, match="leave out the tilt or the spread option"):
        plan([250, 250], minutes=1440, node=node, spread="no")


def test_light_that_is_tilted_already_is_not_tilted_again(plan):
    with pytest.raises(ValueError, match="level ground"):
        plan(CLEAR, "poa_global", node=unit("W/m^2", tilt=30) | {"site": {"latitude": 36}})


def test_a_tilt_faces_the_equator_in_any_unit(plan):
    """In June the sun is low in the south of the world, so a panel that faces north gains much."""
    site, dull = {"site": {"latitude": -40}}, np.zeros(24)
    dull[8:16] = 100, 250, 350, 400, 400, 350, 250, 100
    level = plan(dull, node=site)[1]
    tilted = plan(dull, node=unit("W/m^2", tilt=50) | site)[1]
    assert 1.6 * level < tilted < 2.4 * level
    assert plan(dull * 3.6, node=unit("kJ/m^2", tilt=50) | site)[1] == pytest.approx(tilted)


def test_the_sun_runs_ahead_of_the_clock_in_november(plan):
    text = "date,sun\n2023-11-02,200\n2023-11-03,200"
    day = plan(text, node={"site": {"latitude": 0}}, period=600)[0].periods.values[:144]
    middle = np.average(np.arange(5, 1440, 10), weights=day)
    assert middle == pytest.approx(12 * 60 - 16.4, abs=0.5)


# Holes


@settings(max_examples=25)
@given(first=st.integers(0, 200), hours=st.integers(3, 100), coded=st.booleans())
@pytest.mark.slow
def test_a_hole_in_days_that_are_all_alike_is_filled_exactly(tmp_path_factory, first, hours, coded):
    whole, is_hole = np.tile(CLEAR, 16), np.isin(np.arange(384), range(first + 24, first + 24 + hours))
    keep = slice(None) if coded else ~is_hole
    path = trace_file(tmp_path_factory.getbasetemp(), np.where(is_hole, -999, whole), keep=keep)
    line = timeline.timeline(timeline.read(path, None, {}), {}, None)
    assert line.periods.values == pytest.approx(whole)
    assert (line.filled.tolist(), line.periods.absent) == (is_hole.tolist(), 0)
    assert "no harvest;" not in " ".join(line.notes)


def test_holes_at_the_ends_are_left_out(plan):
    readings = np.r_[[np.nan] * 240, CLEAR, CLEAR, [-999] * 30]
    line, _ = plan(readings, period=7200)
    assert line.periods.values.tolist() == np.tile(CLEAR, 2).reshape(-1, 2).mean(axis=1).tolist()
    assert (line.periods.times[0], line.filled) == (np.datetime64("2023-06-11"), None)
    assert "first 10 days" in line.notes[0] and "last 30 hours" in line.notes[1]
    assert len(plan(readings, holes="dark")[0].periods.values) == len(readings)


def test_a_lost_winter_comes_from_another_year(plan):
    seasons = 200 + 150 * np.cos(2 * np.pi * np.arange(730) / 365)
    line, _ = plan(seasons, minutes=1440, keep=np.r_[:120, 240:730], period=86400, spread="no")
    assert line.periods.values == pytest.approx(seasons, abs=3)
    line, _ = plan(seasons[:365], minutes=1440, keep=np.r_[:120, 240:365], period=86400, spread="no")
    assert "60 days from any year's data" in line.doubts[0]


def test_what_a_meter_counted_in_a_hole_is_not_harvested_twice(plan):
    totals = 5000 + np.tile(CLEAR, 6).cumsum()
    line, _ = plan(totals, "yield", keep=np.r_[:50, 100:144], node=unit("Wh", **NO_PANEL))
    assert line.periods.values == pytest.approx(np.tile(CLEAR, 6)[1:])


DARK_WEEKENDS = np.tile(CLEAR, 21) * (np.arange(21 * 24) // 24 % 7 < 5)


@pytest.mark.parametrize("whole", [CLEAR, sunshine(9), DARK_WEEKENDS], ids=["a day", "nights", "weekends"])
def test_logs_that_write_nothing_in_the_dark_stay_as_they_are(plan, whole):
    whole = np.r_[whole, CLEAR] if len(whole) > 24 else whole
    assert plan(np.where(whole > 0, whole, np.nan))[0].periods.values.tolist() == whole.tolist()
    assert plan(whole, keep=whole > 0)[0].periods.values.tolist() == np.trim_zeros(whole).tolist()


def test_absent_rows_stay_dark_if_zeros_are_never_written_or_the_user_says_so(plan):
    keep = np.r_[:30, 36:72]
    assert plan(np.full(72, 100), keep=keep)[0].periods.absent == 6
    assert plan(np.tile(CLEAR, 3), keep=keep)[0].periods.absent == 0
    assert plan(np.tile(CLEAR, 3), keep=keep, fill="zero")[0].periods.absent == 6


def test_a_brief_log_loses_only_its_ends(plan):
    readings = np.r_[[np.nan] * 20, [100] * 5, [np.nan] * 20, [100] * 5]
    assert plan(readings, minutes=1, period=60)[0].periods.values.tolist() == [100] * 5 + [0] * 20 + [100] * 5


def test_a_column_without_values_is_refused(tmp_path, capsys):
    assert "has no values" in refused(capsys, trace_file(tmp_path, [-999] * 5), *LINK)


# The clock, and the flags


@pytest.mark.parametrize(("zone", "doubts"), [("UTC", 1), ("UTC-6", 0)])
def test_a_zone_that_puts_the_sun_in_the_night_gets_a_warning(plan, zone, doubts):
    line, _ = plan(CLEAR, node={"site": {"latitude": 40, "longitude": -90}}, time_zone=zone)
    assert ["highest at about 18:00" in doubt for doubt in line.doubts] == [True] * doubts


def test_the_output_names_the_zone_and_the_holes(tmp_path, capsys):
    path = trace_file(tmp_path, np.r_[CLEAR, [-999] * 24, CLEAR])
    assert "does not give its time zone" in printed(capsys, path, *LINK)
    assert "Times are in UTC+01:00." in printed(capsys, path, *LINK, "--time-zone", "utc+1")
    facts = planned(capsys, path, *LINK, "--time-zone", "UTC")["trace"]
    assert (facts["time_zone"], facts["filled"], facts["sum"]) == ("UTC", 24, 3 * CLEAR.sum())


@pytest.mark.parametrize("flag", ["--holes", "--spread", "--time-zone"])
def test_a_wrong_option_is_refused_with_its_flag(tmp_path, capsys, flag):
    assert f"got 'Mars' ({flag})" in refused(capsys, trace_file(tmp_path, CLEAR), *LINK, flag, "Mars")
