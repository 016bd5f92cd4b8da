"""Local times without an offset skip an hour in spring, and repeat one in autumn."""

import datetime
import zoneinfo

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._time_parts import HOUR

# One place for each widely used rule and hour of changing the clocks.
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki"),
    *("America/New_York", "America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)


def undo_clock_changes(written: Floats, step: float) -> tuple[Floats, list[int]]:
    """Take out each jump of an hour, if clocks were changed somewhere at that very time.

    Returns the times on the first row's clock, and the index of the first row after each change.
    """
    jumps = np.diff(written)
    is_forward = (jumps > HOUR + step / 2) & (jumps < HOUR + 1.5 * step)
    is_back = (jumps >= -HOUR) & (jumps < max(-HOUR / 2, 1.5 * step - HOUR))
    seconds, changes = written, []
    for index in np.flatnonzero(is_forward | is_back).tolist():
        before, after = written[index], written[index + 1]
        shift = np.sign(jumps[index] - step) * HOUR
        if any(_clocks_move(moment, shift) for moment in _moments_of_change(before, after, step)):
            # A time that came twice is on the new clock only the second time.
            is_later = (written >= after) & ((written > before) | (np.arange(len(written)) > index))
            seconds = seconds - shift * is_later
            changes.append(index + 1)
    return seconds, changes


def _moments_of_change(before: float, after: float, step: float) -> list[float]:
    """Times of which one was skipped or came twice, if the clocks were changed between two rows."""
    first = min(before + step, after)
    with_jitter, if_stamps_are_ends = first + step / 4, first - step / 2
    return [first, with_jitter, if_stamps_are_ends] if step < HOUR else [first, with_jitter]


def _clocks_move(seconds: float, shift: float) -> bool:
    """A local time that is skipped or repeated has two readings in UTC, which differ by the shift."""
    try:
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds)
        local = [moment.replace(tzinfo=zoneinfo.ZoneInfo(name)) for name in _ZONES]
        return any(each.timestamp() - each.replace(fold=1).timestamp() == shift for each in local)
    except (zoneinfo.ZoneInfoNotFoundError, OverflowError, ValueError):
        return False  # then the jump is reported as a gap
