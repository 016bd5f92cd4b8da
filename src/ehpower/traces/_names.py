"""Column names: when two are the same, and which ones speak of time."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence

from ehpower.traces._cells import is_unit

_ROLES = {
    "year": r"year|yr|yyyy|yy|jahr|ann[eé]e|año|anno",
    "month": r"month|mo|mon|monat|mois|mes|mese",
    "day": r"day|dy|dd|dayofmonth|tag|jour|d[ií]a|giorno",
    "doy": r"doy|dayofyear|jday|julianday|yday",
    "hour": r"hours?|hrs?|hh|hourofday|hourending|stunde|heure|hora|ora",
    "minute": r"minutes?|minuto",
    "second": r"seconds?|secs?|sekunde",
    "clock": r"hhmm|hourminute|hrmn|[ecmph][sd]t|akst|utc|gmt|cet|lst",
    "time": r"t|ts|.*timestamp.*|(?:local|utc|unix|epoch|elapsed|start|end|date)?time(?:utc|local|stamp)?"
    r"|date|epoch|unix|elapsed|millis|(?:mess)?datum|(?:uhr)?zeit(?:stempel)?|fecha|temps|measuredon",
    "counter": r"index|idx|id|n|no|nr|record|row|sample|step|period|slot|unnamed0",
}
_SECONDS = {
    r"ms|msec|millis|milliseconds?": 1e-3,
    r"[uμ]s|microseconds?": 1e-6,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}


def position(column: object) -> int | None:
    """`column` as a position, if it is an integer or a string of digits."""
    if isinstance(column, str):
        return int(column) if re.fullmatch(r"\s*[-+]?\d{1,9}\s*", column) else None
    return int(column) if isinstance(column, numbers.Integral) else None


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _unspaced(name: str) -> str:
    return re.sub(r"[\s_]", "", _fold(name))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", _fold(name))


def _without_unit(name: str) -> str:
    name = re.sub(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])\s*$", "", name)
    parts = re.fullmatch(r"(.+?)(?: in |[\s,_]+)([^\s_]+|w_m2)", name.strip(), re.IGNORECASE)
    # "GHI max" is another quantity than GHI; "GHI W/m2" is not.
    if parts and is_unit(parts[2]) and re.search(r"[/°%²2]|^(?:[kmuµ]?wh?|lux|lx)$", parts[2].lower()):
        return parts[1]
    return name


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The names that match most closely. Case, spacing, punctuation and a unit may differ; words may not."""
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: _unspaced(name) == _unspaced(wanted),
        lambda name: _letters(name) == _letters(wanted) != "",
        lambda name: _letters(_without_unit(name)) == _letters(wanted) != "",
    ]
    for test in tests:
        if found := [index for index, name in enumerate(names) if name and test(name)]:
            return found
    return []


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _fold(name))


def role(name: str) -> str | None:
    """What a column of this name would hold: a part of a date, a time or a row counter."""
    key = _letters(_without_unit(name))
    for each, pattern in _ROLES.items():
        if re.fullmatch(pattern, key):
            unit = time_unit(name)
            # T alone or T (°C) is a temperature as often as not.
            return None if key in ("t", "ts") and unit is None and name not in ("t", "ts") else each
    words = _words(name)
    timed = len(words) > 1 and time_unit(name) and re.fullmatch(_ROLES["time"], "".join(words[:-1]))
    return "time" if timed else None


def time_unit(name: str) -> float | None:
    """The seconds in the unit that ends a name, as in 'time (min)' or 'elapsed_ms'."""
    last = "".join(_words(name)[-1:])
    return next((seconds for pattern, seconds in _SECONDS.items() if re.fullmatch(pattern, last)), None)
