"""A long run of periods by month, by day and hour, and at its worst."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower.planning.held_out import DAY
from ehpower.planning.timeline import Timeline

_MONTHS = "January February March April May June July August September October November December"
_WEEK = 7  # days
_MAX_SLOTS, _MAX_COLUMNS = 96, 1100  # of a picture of day against hour


class Month(NamedTuple):
    name: str
    start: Any  # of the part that the trace covers
    days: float  # that the trace covers
    outage: float


def dates(line: Timeline) -> Any:
    """The start of each period, or None if the trace has no dates."""
    times = line.periods.times
    return times if times is not None and times.dtype.kind == "M" else None


def first_after_midnight(starts: Any, step: float) -> int:
    """Which of the first day's periods starts earliest in the day. `starts` are the `dates`."""
    first_day = starts[: math.ceil(DAY / step)]
    return int(np.argmin(first_day - first_day.astype("datetime64[D]")))


def time_of_day(start: Any) -> str:
    return str(start.astype("datetime64[s]")).partition("T")[2]


def edges(line: Timeline) -> Any:
    """The starts of the periods and the end of the last: dates, or else seconds, or else counts."""
    step, starts = line.periods.step, dates(line)
    if starts is None or step is None:
        return np.arange(line.periods.values.size + 1) * (step or 1.0)
    return np.append(starts, starts[-1] + np.timedelta64(round(step * 1e6), "us"))


def _measured(line: Timeline, periods: int) -> NDArray[np.bool_]:
    """The periods that are not in a hole which was filled from other days."""
    return np.ones(periods, bool) if line.filled is None else ~line.filled


def months(line: Timeline, outage: Floats) -> list[Month]:
    """A period counts in the month in which it starts, if it was measured. Without dates there are none."""
    starts, step = dates(line), line.periods.step
    if starts is None or step is None:
        return []
    which, first, count = np.unique(starts.astype("datetime64[M]"), return_index=True, return_counts=True)
    measured, found = _measured(line, outage.size), []
    for month, index, periods in zip(which.tolist(), first, count, strict=True):
        name = _MONTHS.split()[month.month - 1] + ("" if line.trace.typical_year else f" {month.year}")
        own = outage[index : index + periods][measured[index : index + periods]]
        if own.size:
            found.append(Month(name, starts[index], float(own.size * step / DAY), float(own.mean())))
    return found


def worst_month(found: list[Month]) -> Month | None:
    """A month of which the trace has less than a week competes only if no month has more."""
    enough = min(max((month.days for month in found), default=0), _WEEK)
    return max((m for m in found if m.days >= enough), key=lambda month: month.outage, default=None)


def worst_week(line: Timeline, outage: Floats) -> slice:
    """The seven days with the most measured outage. Without a step it is 168 periods; never under 28."""
    step = line.periods.step
    length = min(max(round(_WEEK * DAY / step), 28) if step else 168, outage.size)
    total = np.cumsum(np.append(0, outage * _measured(line, outage.size)))
    start = int(np.argmax(total[length:] - total[:-length]))
    return slice(start, start + length)


def means(values: Floats, parts: int) -> tuple[Any, Floats]:
    """The edges, as indices, of at most `parts` runs of periods, and the mean of `values` in each."""
    cuts = np.append(np.arange(0, values.size, -(-values.size // parts)), values.size)
    return cuts, np.add.reduceat(values, cuts[:-1]) / np.diff(cuts)


def day_against_hour(line: Timeline, values: Floats) -> tuple[Any, Floats]:
    """The edges of the columns, typed as `edges`, and the mean of `values` by time of day and column.

    The step must be at most a day. A column is a day, or several in a trace of many years.
    """
    step, time = line.periods.step, edges(line)[:-1]
    assert step
    dated = time.dtype.kind == "M"
    midnight: Any = time[0].astype("datetime64[D]") if dated else 0.0
    day, second = np.divmod((time - midnight) / (np.timedelta64(1, "s") if dated else 1), DAY)
    slots, width = min(int(DAY / step), _MAX_SLOTS), int(day[-1]) // _MAX_COLUMNS + 1
    columns = int(day[-1]) // width + 1
    cell = (second * slots // DAY * columns + day // width).astype(int)
    total, count = (np.bincount(cell, weights, slots * columns) for weights in (values, None))
    picture = np.divide(total, count, out=np.full(total.size, np.nan), where=count > 0)
    days = np.arange(columns + 1) * width
    return midnight + days * (np.timedelta64(1, "D") if dated else DAY), picture.reshape(slots, columns)
