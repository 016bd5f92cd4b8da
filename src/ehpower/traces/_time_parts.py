"""The arithmetic of times that are given as numbers: a column for each part, or one count."""

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats

HOUR, DAY = 3600.0, 86400.0
DATE_PARTS = ("year", "month", "day", "doy")  # the last is the day of the year
PART_RANGES = {
    "year": (0, 2200),
    "month": (1, 12),
    "day": (1, 31),
    "doy": (1, 366),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 60),
    "hhmm": (0, 2400),
    "hhmmss": (0, 240000),
}
_UNIX_1985, _UNIX_2100 = 4.7e8, 4.1e9


def can_be(part: str, values: Floats) -> NDArray[np.bool_]:
    """Which values can be this part of a time."""
    low, high = PART_RANGES[part]
    possible = (low <= values) & (values <= high)
    if part not in ("hour", "second"):
        possible &= values == np.floor(values)
    if part in ("hhmm", "hhmmss"):
        possible &= values % 100 < 60
    return possible


def epoch_unit(values: Floats) -> float | None:
    """The seconds in one unit, if the values are Unix times between 1985 and 2100."""
    middle = np.nanmedian(values.clip(0, 1e30))
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if _UNIX_1985 < middle * unit < _UNIX_2100), None)


def days_since_1970(
    year: NDArray[np.number] | int, month: NDArray[np.number], day: NDArray[np.number]
) -> Floats:
    """A day past the end of its month runs on into the next."""
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(float) + day - 1


def seconds_of_day(parts: dict[str, Floats]) -> Floats:
    """Seconds since midnight, from whichever of the parts there are."""
    hhmm, seconds = np.divmod(parts.get("hhmmss", 0.0), 100)
    hours, minutes = np.divmod(parts.get("hhmm", hhmm), 100)
    hours, minutes = hours + parts.get("hour", 0), minutes + parts.get("minute", 0)
    return 3600 * hours + 60 * minutes + parts.get("second", seconds)
