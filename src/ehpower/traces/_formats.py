"""What a standard weather format says that its files do not: names, missing codes, the first row.

All formats go through the one general reader, so that a file saved again by a spreadsheet still
reads and an error can name its line. The names are pvlib's.
"""

import math
import re
from dataclasses import dataclass, field

from ehpower.traces._grid import Grid

# By the EnergyPlus data dictionary, a value at or above its field's code is missing.
_EPW = {
    **dict.fromkeys(["year", "month", "day", "hour", "minute", "data_source_unct"], math.inf),
    "temp_air": 99.9,
    "temp_dew": 99.9,
    "relative_humidity": 999,
    "atmospheric_pressure": 999999,
    **dict.fromkeys(["etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"], 9999),
    **dict.fromkeys(["global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"], 999900),
    "zenith_luminance": 9999,
    "wind_direction": 999,
    "wind_speed": 999,
    "total_sky_cover": 99,
    "opaque_sky_cover": 99,
    "visibility": 9999,
    "ceiling_height": 99999,
    "present_weather_observation": math.inf,
    "present_weather_codes": math.inf,
    "precipitable_water": 999,
    "aerosol_optical_depth": 0.999,
    "snow_depth": 999,
    "days_since_last_snowfall": 99,
    "albedo": 999,
    "liquid_precipitation_depth": 999,
    "liquid_precipitation_quantity": 99,
}
_EPW_LONG_NAMES = {
    "Global Horizontal Radiation": "ghi",
    "Direct Normal Radiation": "dni",
    "Diffuse Horizontal Radiation": "dhi",
}


@dataclass(frozen=True)
class Format:
    start: int = 0  # rows before this one are neither header nor data
    names: tuple[str, ...] = ()
    missing_from: dict[str, float] = field(default_factory=dict)
    typical: bool = False  # the year of a row need not be the year of the one before


def recognise(grid: Grid) -> Format:
    head = [[*grid.cells(row), "", ""] for row in range(min(len(grid.records), 60))]
    firsts = [cells[0].upper() for cells in head]
    if "DATA PERIODS" in firsts and "LOCATION" in firsts:
        return Format(firsts.index("DATA PERIODS") + 1, tuple(_EPW), _EPW, typical=True)
    for row, cells in enumerate(head):
        if cells[:3] == ["Date (MM/DD/YYYY)", "Time (HH:MM)", "ETR (W/m^2)"]:  # TMY3
            return Format(row, typical=True)
        if cells[0] == "TOA5":
            return Format(row + 1)
        if re.fullmatch(r"\d{8}:\d{4}", cells[0]) and row and firsts[row - 1] in ("TIME", "TIME(UTC)"):
            return Format(row - 1, typical=firsts[row - 1] == "TIME(UTC)")  # PVGIS
    return Format()


def synonyms() -> list[tuple[str, str]]:
    """Pairs of a name in TMY3, PVGIS, NSRDB or EPW and pvlib's name for the same quantity."""
    from pvlib.iotools import psm4, pvgis, tmy

    maps = (tmy.VARIABLE_MAP, pvgis.VARIABLE_MAP, psm4.VARIABLE_MAP, _EPW_LONG_NAMES)
    return [pair for names in maps for pair in names.items()]
