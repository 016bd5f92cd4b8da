"""Column names: when two are the same, and what they say of time, series and units."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from ehpower.traces._cells import MEASURE, is_unit

Choice = str | int | None  # a name, or a position counted from 1

# The names of columns that hold no readings, in lower case and without spaces. The first match counts.
_ROLES = {
    "year": r"year|yr|yyyy|yy|jahr|ann[eé]e|año|anno",
    "month": r"month|mo|mon|monat|mois|mes|mese",
    "day": r"day|dy|dd|dayofmonth|tag|jour|d[ií]a|giorno",
    "doy": r"doy|dayofyear|jday|julianday|yday",
    "hour": r"hours?|hrs?|hh|hourofday|hourending|stunde|heure|hora|ora",
    "minute": r"minutes?|minuto",
    "second": r"seconds?|secs?|sekunde",
    # NREL names the time of day after its zone, as in MST.
    "clock": r"hhmm|hourminute|hrmn|[ecmph][sd]t|akst|utc|gmt|cet|lst",
    "time": (
        r"t|ts|.*timestamp.*|(?:local|utc|unix|epoch|elapsed|start|end|date)?time(?:utc|local|stamp)?"
        r"|date|epoch|unix|elapsed|millis|(?:mess)?datum|(?:uhr)?zeit(?:stempel)?|fecha|temps|measuredon"
        r"|yyyymmdd[hms]*|(?:observation|valid|sample|log)(?:date|time)|last(?:changed|updated)(?:ts)?"
    ),
    # A label that tells one series from another.
    "series": (
        r"(?:entity|device|sensor|series|station|site|inverter|meter|node|mote|channel|plant|system)s?"
        r"(?:id|name|no|number|key|sn)?|serial(?:no|number)?|sourcekey|field|variable|parameter|metric"
        r"|topic|stn|inv|string|mppt|address"
    ),
    "row number": r"index|idx|id|n|no|nr|record|row|sample|step|period|slot|unnamed0",
}
_SECONDS_IN = {
    r"[uμ]s|microseconds?": 1e-6,
    r"ms|msec|millis|milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}
_REMARK = re.compile(r"(?i)comments?|notes?|remarks?|flags?|status|events?")


def position(choice: Choice) -> int | None:
    """The whole number that a choice is or spells, if any."""
    return int(str(choice)) if re.fullmatch(r"\s*[-+]?\d{1,30}\s*", str(choice)) else None


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The indexes of the names that match most closely.

    Case, spacing, punctuation and a unit may differ. Words may not: GHI is not 'Clearsky GHI'.
    """
    comparisons = (
        (wanted, lambda name: name),
        (_without_spaces(wanted), _without_spaces),
        (letters(wanted), letters),
        (letters(wanted), lambda name: letters(_without_unit(name))),
        (letters(wanted), lambda name: letters(_without_last_brackets(name))),
        (letters(wanted), lambda name: letters(_abbreviation_and_name(name)[0])),
        (letters(wanted), lambda name: letters(_abbreviation_and_name(name)[1])),
    )
    for key, simplified in comparisons:
        found = [index for index, name in enumerate(names) if simplified(name) == key]
        if key and found:
            return found
    return []


@lru_cache(maxsize=1024)
def role(name: str) -> str | None:
    """What a column of this name would hold, as a key of `_ROLES`; None for readings."""
    key = letters(_without_unit(name))
    if _is_temperature(name, key):
        return None
    for each, pattern in _ROLES.items():
        if re.fullmatch(pattern, key):
            return each
    is_time_with_unit = time_unit(name) and re.fullmatch(_ROLES["time"], "".join(_words(name)[:-1]))
    return "time" if is_time_with_unit else None


def names_a_time(name: str) -> bool:
    """Whether the name is of a time, a part of one, or the row's number, which may stand for one."""
    return role(name) not in (None, "series")


def is_optional(name: str) -> bool:
    """Whether a column of this name is one that most rows leave blank, or leave out."""
    return not name or bool(_REMARK.fullmatch(name))


def time_unit(name: str) -> float | None:
    """The seconds in the unit that ends a name, as in 'time (min)' or 'elapsed_ms'."""
    last_word = "".join(_words(name)[-1:])
    return next((seconds for unit, seconds in _SECONDS_IN.items() if re.fullmatch(unit, last_word)), None)


def unit_in(text: str) -> str | None:
    """The unit in a name such as 'P (kW)' or 'ghi_w_m2', in a plain spelling. 'Phase A' has none."""
    found = re.findall(rf"(?:^|[(\[]|[\s,_](?![AVJ]\b))({MEASURE})(?![^\s)\],])", text)
    if not found:
        return None
    spelled = found[-1].translate(str.maketrans("µμwK", "uuWk"))
    return re.sub(r"[/_ ]?(c?m)\^?-?[2²]", r"/\g<1>2", spelled)


def _is_temperature(name: str, key: str) -> bool:
    """'t' and 't (s)' are times, but 'T' and 't (°C)' are temperatures."""
    return key in ("t", "ts") and key != name and not time_unit(name)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold())


def letters(name: str) -> str:
    """A name in lower case, without spaces and punctuation."""
    return "".join(_words(name))


def _without_spaces(name: str) -> str:
    return re.sub(r"[\s_]", "", name.casefold())


def _without_last_brackets(name: str) -> str:
    """'Intensity, Lux (S/N: 1)' is 'Intensity, Lux'."""
    return re.sub(r"\([^()]*\)\s*$", "", name)


def _without_unit(name: str) -> str:
    name = re.sub(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])\s*$", "", name)
    parts = re.fullmatch(r"(?i)(?P<name>.+?)(?: in |[\s,_]+)(?P<last>[^\s_]+|w_m2)", name.strip())
    return parts["name"] if parts and _is_surely_a_unit(parts["last"]) else name


def _is_surely_a_unit(word: str) -> bool:
    """'GHI W/m2' is GHI. 'GHI max' is another quantity, although 'max' may stand in a row of units."""
    return is_unit(word) and bool(re.search(r"(?i)[/°%²2]|^([kmuµ]?wh?|lu?x)$", word))


def _abbreviation_and_name(name: str) -> tuple[str, str]:
    """The two names in such as 'Global Horizontal Irradiance (GHI) W/m2'; otherwise two blanks."""
    parts = re.fullmatch(r"(?P<long>.+?)[(\[](?P<short>[A-Z]{2,5})[)\]][ ,]*(?P<rest>.*)", name)
    if parts and (not parts["rest"] or is_unit(parts["rest"])):
        return parts["short"], parts["long"]
    return "", ""
