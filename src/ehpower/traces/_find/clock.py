"""What a file says of its clock: the time zone, and whether a row is stamped with the end of its period."""

import re
from collections.abc import Mapping

from ehpower.traces._cells import plain_number
from ehpower.traces._context import SOLAR_TIME, TimeZone

_OFFSET_IN_NAME = re.compile(r"(?i)(?<![a-z])(?:UTC|GMT)(?![a-z])\s*(?:[-+−]\d\d?(?::?\d\d)?)?")
_ABBREVIATION = re.compile(r"(?<![A-Za-z])(?:[ECMPH][SD]T|AK[SD]T|[CEW]ES?T|[BIJL]ST|A[ECW][SD]T|NZ[SD]T)\b")
_ZONE_IN_PREAMBLE = re.compile(
    r"(?i)\b(?:dates?|times?|timestamps?)\b.*(?:\bin|:|=)\s+(?P<zone>(?:UTC|GMT|LST)\b.*)"
)
_END = re.compile(r"(?i)(?<![a-z])end(?:ing)?(?![a-z])|(?:period|interval|hour|time)end|endtime")
# Open-Meteo's CSV names a column so, which tells the file even if the lines above its table were cut off.
_OPEN_METEO_COLUMN = re.compile(
    r"(?:(?:shortwave|direct|diffuse)_radiation|(?:direct_normal|global_tilted)_irradiance) \(W/m.*\)"
)
# ECMWF's radiation is summed over the step that ends at its time.
_ECMWF_RADIATION = re.compile(r"ssrd|ssr|fdir|surface_solar_radiation_downwards")


def stated_zone(
    time_names: list[str], stamps: list[str], facts: Mapping[str, str], lines: list[str]
) -> TimeZone | None:
    """The zone of times that carry no offset. `stamps` is a sample of them, and `lines` are the preamble."""
    for name in time_names:
        if match := _OFFSET_IN_NAME.search(name):
            return TimeZone.parse(match[0])
        if match := _ABBREVIATION.search(name):
            return TimeZone(match[0])
    if "utcoffsetseconds" in facts:
        without_thousands = re.sub(r"(?<=\d)\W(?=\d{3}$)", "", facts["utcoffsetseconds"])
        return TimeZone.at(plain_number(without_thousands))
    if written := facts.get("timezone"):
        return TimeZone.at(3600 * plain_number(written)) or TimeZone.parse(written)
    for match in filter(None, map(_ZONE_IN_PREAMBLE.search, lines)):
        # NASA POWER means local solar time by LST, and it alone says so in this form.
        is_solar = match["zone"].strip() == "LST" and any("POWER" in line for line in lines)
        if zone := SOLAR_TIME if is_solar else TimeZone.parse(match["zone"].strip(" .")):
            return zone
    abbreviations = {match[0] if match else None for match in map(_ABBREVIATION.search, stamps)}
    only = abbreviations.pop() if len(abbreviations) == 1 else None
    return TimeZone(only) if only else None


def is_mean_of_step_before(name: str, time_names: list[str], facts: Mapping[str, str]) -> bool:
    """Whether the column `name` is for the step that ends at its row's time."""
    is_from_open_meteo = "utcoffsetseconds" in facts or _OPEN_METEO_COLUMN.fullmatch(name)
    if is_from_open_meteo and re.search("radiation|irradiance", name):
        return "instant" not in name
    return bool(_ECMWF_RADIATION.fullmatch(name)) or any(map(_END.search, time_names))
