"""Rows that hold the total of their day, among the rows that it sums. Kept, they would double the harvest."""

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.traces._time_parts import DAY

_SHORTEST_STEP = 60  # seconds; faster logs come from instruments, which add no such rows
_FEWEST_PARTS = 3  # readings above 0 in a total; two equal ones would each be the other's sum
_BEYOND_CHANCE = 3  # days; on fewer, an ordinary row may happen to equal the rest
_ROUNDING = 0.02  # of a total


def day_total_rows(seconds: Floats, values: Floats, step: float) -> Ints:
    """The indexes of such rows, if at least half of the days with readings have one at the same time."""
    if _SHORTEST_STEP <= step <= DAY / _FEWEST_PARTS:
        for midnight_ends_the_day in (False, True):
            days = np.floor((seconds - midnight_ends_the_day) / DAY)
            found = _totals(days, seconds % DAY, np.nan_to_num(values).clip(0))
            if len(found) >= _BEYOND_CHANCE or (len(found) and _are_extra_rows(found, seconds, step)):
                return found
    return np.array([], np.int64)


def _are_extra_rows(rows: Ints, seconds: Floats, step: float) -> bool:
    """Each stands well within a step of another row, as one at 23:59 does."""
    intervals = np.abs(np.diff(seconds, prepend=-np.inf, append=np.inf))
    return bool((np.minimum(intervals[rows], intervals[rows + 1]) < 0.99 * step).all())


def _totals(days: Floats, time_of_day: Floats, values: Floats) -> Ints:
    starts_a_day = np.append(True, days[1:] != days[:-1])
    firsts, day_of_row = np.flatnonzero(starts_a_day), np.cumsum(starts_a_day) - 1
    tops = np.maximum.reduceat(values, firsts)
    has_parts = np.add.reduceat((values > 0).astype(int), firsts) > _FEWEST_PARTS
    adds_up = has_parts & (np.abs(np.add.reduceat(values / 2, firsts) - tops) <= _ROUNDING / 2 * tops)

    # A total stands first or last in its day. A sharp peak at noon may equal the rest too.
    is_at_edge = starts_a_day | np.append(starts_a_day[1:], True)
    is_candidate = is_at_edge & (values == tops[day_of_row]) & (values > 0)
    times, counts = np.unique(time_of_day[is_candidate & adds_up[day_of_row]], return_counts=True)
    if not len(times) or counts.max() < has_parts.sum() / 2:
        return np.array([], np.int64)
    # On a day with lost readings, the total is more than the rest.
    return np.flatnonzero(is_candidate & (time_of_day == times[counts.argmax()]))
