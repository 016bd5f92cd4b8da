"""What a file says of its readings besides their values. A plan checks its assumptions against this."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_OFFSET = re.compile(r"(?i)(?:UTC|GMT|Z)?\s*(?:(?P<sign>[-+−])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?")
_LARGEST_OFFSET = 14 * 3600


class TimeZone(NamedTuple):
    """The clock of a trace's times. It never changes for daylight saving."""

    name: str
    offset: float | None = None  # seconds east of UTC; None for a name such as CST, which several zones have

    @classmethod
    def at(cls, offset: float) -> "TimeZone | None":
        """None for an offset that no place has."""
        if not abs(offset) <= _LARGEST_OFFSET:
            return None
        hours, minutes = divmod(round(abs(offset) / 60), 60)
        sign = "-" if offset < 0 else "+"
        return cls(f"UTC{sign}{hours:02}:{minutes:02}" if offset else "UTC", float(offset))

    @classmethod
    def parse(cls, text: str) -> "TimeZone | None":
        """From such as 'UTC', 'GMT-5' or '+05:30'; None for any other text."""
        match = _OFFSET.fullmatch(text.strip())
        if match is None or not text.strip():
            return None
        seconds = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
        return cls.at(seconds if match["sign"] == "+" else -seconds)


SOLAR_TIME = TimeZone("local solar time")


@dataclass(frozen=True, eq=False)
class TraceContext:
    """With the defaults, the file says nothing."""

    is_missing: NDArray[np.bool_] | None = None  # for each row, whether its 0 stands for no reading
    descriptions: tuple[str, ...] = ()  # of the column: its name, then what other lines say of it
    other_columns: tuple[str, ...] = ()  # their names
    zone: TimeZone | None = None
    latitude: float | None = None  # degrees north
    longitude: float | None = None  # degrees east
