"""Known formats: one small reader for each, which tells it by its signature and says what its files do not.

The rows themselves go through the general reader. So a file that a spreadsheet has saved again still reads,
and an error can name its line. Fields that a format leaves unnamed get pvlib's names.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ehpower.traces._sheet import Sheet

_LINES_OF_SIGNATURE = 60
_IRRADIANCE = re.compile(r"(?i)(?:clearsky )?(?:ghi|dni|dhi)(?:_\d)?|etrn?|g[bdr]?\([hin]\)")

# Each field of EPW, with the code of the EnergyPlus data dictionary at or above which it is missing.
_EPW_FIELDS = {
    **dict.fromkeys(("year", "month", "day", "hour", "minute", "data_source_unct"), math.inf),
    "temp_air": 99.9,
    "temp_dew": 99.9,
    "relative_humidity": 999,
    "atmospheric_pressure": 999999,
    **dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), 9999),
    **dict.fromkeys(("global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"), 999900),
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
_SURFRAD_FIELDS = 48


@dataclass(frozen=True)
class FileFormat:
    """What is known of a file beforehand. With the defaults, nothing is."""

    start: int = 0  # rows before this one are neither header nor data
    names: tuple[str, ...] = ()  # if the file has no header
    missing_from: Mapping[str, float] = field(default_factory=dict)  # by name: this or more is no reading
    missing_flag: bytes | None = None  # each reading has a flag after it, and this one means missing
    typical_year: bool = False  # the year of a row need not be that of the one before
    stamps_ends: bool = False  # a row is stamped with the end of its period
    year: int = 0  # if the rows do not give it
    # What it gives without names, of the site and the clock; see `preamble`.
    facts: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def is_known(self) -> bool:
        return self != FileFormat()

    def unit_of(self, name: str) -> str | None:
        """The unit of a column whose name gives none."""
        return "W/m2" if self.is_known and _IRRADIANCE.fullmatch(name) else None


def recognise(sheet: Sheet) -> FileFormat:
    """Each reader gets the first lines, with spaces for delimiters, and the row to look at."""
    head = [" ".join(sheet.cells(row)) for row in range(min(len(sheet), _LINES_OF_SIGNATURE))]
    for row in range(len(head)):
        for reader in (_epw, _tmy3, _tmy2, _toa5, _nsrdb, _pvgis, _surfrad, _srml):
            if found := reader(head, row):
                return found
    return FileFormat()


def _epw(head: list[str], row: int) -> FileFormat | None:
    """EnergyPlus weather: eight lines from LOCATION to DATA PERIODS, and no names."""
    if not head[row].upper().startswith("DATA PERIODS"):
        return None
    location = next((line for line in head if line.upper().startswith("LOCATION")), None)
    if location is None:
        return None
    facts = _last_fields(location, "latitude", "longitude", "timezone", "elevation")
    return FileFormat(
        row + 1, tuple(_EPW_FIELDS), _EPW_FIELDS, typical_year=True, stamps_ends=True, facts=facts
    )


def _tmy3(head: list[str], row: int) -> FileFormat | None:
    """NREL's typical year: a line on the station, then the names."""
    if not head[row].startswith("Date (MM/DD/YYYY) Time (HH:MM) ETR (W/m^2)"):
        return None
    facts = _last_fields(head[row - 1], "timezone", "latitude", "longitude", "elevation") if row else {}
    return FileFormat(row, typical_year=True, stamps_ends=True, facts=facts)


def _tmy2(head: list[str], row: int) -> FileFormat | None:
    """Its forerunner, once pvlib has split its fields."""
    if not head[row].startswith("year month day hour ETR ETRN GHI GHISource"):
        return None
    codes = dict.fromkeys(("GHI", "DNI", "DHI"), 9999)
    return FileFormat(missing_from=codes, typical_year=True, stamps_ends=True)


def _toa5(head: list[str], row: int) -> FileFormat | None:
    """A Campbell logger: a line on the logger, then names, units and processing codes."""
    return FileFormat(row + 1) if head[row].startswith("TOA5") else None


def _nsrdb(head: list[str], row: int) -> FileFormat | None:
    """NREL's satellite data: two lines on the site, which look like a table of their own, then the names."""
    if row >= 2 and head[row].startswith("Year Month Day Hour") and head[row - 2].startswith("Source"):
        return FileFormat(row)
    return None


def _pvgis(head: list[str], row: int) -> FileFormat | None:
    """PVGIS: times such as 20160101:0010. Only its typical years name their column 'time(UTC)'."""
    if not re.match(r"\d{8}:\d{4}", head[row]) or not re.match(r"(?i)time(\(utc\))? ", head[row - 1]):
        return None
    return FileFormat(row - 1, typical_year="utc" in head[row - 1].lower(), facts={"timezone": "UTC"})


def _surfrad(head: list[str], row: int) -> FileFormat | None:
    """NOAA's stations: the station, its place and the format's version, and no names."""
    if row != 1 or not re.search(r"\d m version \d+$", head[1]) or len(head[-1].split()) != _SURFRAD_FIELDS:
        return None
    from pvlib.iotools.surfrad import SURFRAD_COLUMNS, VARIABLE_MAP

    latitude, longitude, *_ = head[1].split()
    # All its stations are west of Greenwich, and the files differ in the sign that they give that.
    facts = {"latitude": latitude, "longitude": "-" + longitude.lstrip("-"), "timezone": "UTC"}
    return FileFormat(2, tuple(VARIABLE_MAP.get(name, name) for name in SURFRAD_COLUMNS), facts=facts)


def _srml(head: list[str], row: int) -> FileFormat | None:
    """Oregon's stations: the station, the year, and for each column a code of its quantity and sensor."""
    if row != 0 or not re.fullmatch(r"\d{4,5} (?:19|20)\d\d(?: \d{4} 0)+", head[0]):
        return None
    from pvlib.iotools.srml import VARIABLE_MAP

    _, year, *codes_and_zeros = head[0].split()
    names = ["doy", "hhmm"]
    for code in codes_and_zeros[::2]:
        quantity, sensor = code[:3], code[3]
        name = f"{VARIABLE_MAP[quantity]}_{sensor}" if quantity in VARIABLE_MAP else code
        names += [name, f"{name}_flag"]
    return FileFormat(1, tuple(names), missing_flag=b"99", stamps_ends=True, year=int(year))


def _last_fields(line: str, *names: str) -> dict[str, str]:
    """Counted from the end, since the name of a station may have spaces in it."""
    return dict(zip(reversed(names), reversed(line.split()), strict=False))


def synonyms() -> list[tuple[str, str]]:
    """Pairs of a name in a known format and pvlib's name for the same quantity."""
    from pvlib.iotools import psm4, pvgis, srml, surfrad, tmy

    pairs = [pair for module in (tmy, pvgis, psm4, surfrad) for pair in module.VARIABLE_MAP.items()]
    pairs += [(f"{name}_{sensor}", name) for name in srml.VARIABLE_MAP.values() for sensor in range(10)]
    return [*pairs, *_EPW_LONG_NAMES.items()]
