"""What lies between uneven rows. Time is counted in steps, so even rows are 1 apart."""

import numpy as np

from ehpower._support.checks import Floats

FILLS = {
    "zero": "a row lasts one step, and the time until the next has no harvest",
    "hold": "a reading holds until the next row",
    "average": "a reading lasts until the next row, but long breaks have no harvest",
}
_LONG = 1.5  # steps: from here on, an interval has room for another row
_BREAK = 6  # times the intervals around it
_NEIGHBOURS = 5  # on each side, whose median is the interval there


def row_lengths(places: Floats, fill: str) -> Floats:
    """How long each row lasts, the last one included."""
    lengths = np.append(np.diff(places), 1.0)
    long = np.flatnonzero(lengths >= _LONG)
    if fill == "zero":
        lengths[long] = 1
    elif fill == "average":
        away = np.arange(1, _NEIGHBOURS + 1)
        before, after = (
            np.median(lengths.take(long[:, None] + n, mode="wrap"), axis=1) for n in (-away, away)
        )
        around = np.maximum(before, after).clip(1)
        lengths[long] = np.where(lengths[long] > _BREAK * around, around, lengths[long])
        lengths[-1] = max(np.median(lengths[-4:]), 1)
    return lengths


def evident_fill(places: Floats, values: Floats) -> str | None:
    """What the rows themselves show of the time between them; None if it matters and they do not."""
    intervals = np.diff(places)
    values = values / values.max(initial=1)  # so that no sum overflows
    zero, hold, average = (values @ row_lengths(places, fill) for fill in ("zero", "hold", "average"))
    if hold <= 1.01 * zero:
        return "zero"
    if _harvest_at_slower_rates(intervals, values) > max(0.01 * zero, (average - zero) / 3):
        return "average"
    if _keeps_no_rate(intervals):
        return "average" if hold <= 1.02 * average else None
    if hold > 1.1 * zero and _looks_written_on_change(intervals, values, matters_much=hold > 2 * zero):
        return None
    return "zero"


def _harvest_at_slower_rates(intervals: Floats, values: Floats) -> float:
    """What 'zero' would lose in runs of equal long intervals. Those are another rate, and not lost rows."""
    is_as_before = np.abs(np.diff(intervals, prepend=0)) < 0.1 * intervals
    is_third_in_a_row = np.convolve((intervals >= _LONG) & is_as_before, np.ones(3))[: len(intervals)] == 3
    return float(values[:-1][is_third_in_a_row] @ (intervals[is_third_in_a_row] - 1))


def _keeps_no_rate(intervals: Floats) -> bool:
    """Over a quarter of the intervals are nowhere near a whole number of steps."""
    return bool((np.abs(intervals - np.round(intervals).clip(1)) > 0.25).mean() > 0.25)


def _looks_written_on_change(intervals: Floats, values: Floats, matters_much: bool) -> bool:
    """Such a log has rows that stand alone, and it repeats no reading, not even a zero."""
    is_long = intervals >= _LONG
    lone_rows = np.count_nonzero(is_long[1:] & is_long[:-1])
    if lone_rows > 0.15 * len(intervals) + 1:
        return True
    if ((np.diff(values) == 0) & ~is_long).mean() >= 0.02:
        return False
    signs = np.count_nonzero(is_long & (values[:-1] == 0) & (values[1:] > 0))  # one zero for a whole night
    if lone_rows > len(intervals) / 100:  # more than lost rows would leave by chance
        signs += lone_rows
    return bool(signs >= (1 if matters_much else 2))
