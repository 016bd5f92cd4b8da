"""A total that starts again at the same time each day, as reanalyses give sunshine.

With a row every few hours it has too few rises between its resets for the rules in `counter`, and a dull
day's total may be below the next day's first reading. Its daily rhythm shows it all the same.
"""

from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._time_parts import DAY

_ROWS_A_DAY = range(3, 25)
_FEWEST_DAYS = 2
_ROUNDING = 1e-3  # of the highest reading


class DailyRestart(NamedTuple):
    rows_a_day: int
    first: int  # the place of a day's first row, in steps from the trace's
    stays_up: bool  # through the night, as sunshine that is not summed cannot

    def increases(self, places: Floats, totals: Floats) -> Floats:
        """From each row to the next. A reading that is lost, and so 0, is made up for by the next."""
        days = (places - self.first) // self.rows_a_day
        runs = np.split(totals, np.flatnonzero(np.diff(days)) + 1)
        return np.concatenate([np.diff(np.maximum.accumulate(run), prepend=0) for run in runs])[1:]


def daily_restart(places: Floats, values: Floats, step: float | None) -> DailyRestart | None:
    """None unless the readings fall at one time on most days, and hardly ever at another."""
    rows_a_day = DAY / step if step else 0
    if rows_a_day not in _ROWS_A_DAY or (places % 1).any() or len(values) <= _FEWEST_DAYS * rows_a_day:
        return None
    count = int(rows_a_day)
    is_fall = (np.diff(values) < -_ROUNDING * values.max()) & (np.diff(places) == 1)
    falls = np.bincount((places[1:][is_fall] % count).astype(int), minlength=count)
    days_with_harvest = np.count_nonzero(np.bincount((places // count).astype(int), values))
    if falls.max() < max(_FEWEST_DAYS, days_with_harvest / 2) or falls.max() < 0.95 * falls.sum():
        return None

    first = int(falls.argmax())
    day, slot = np.divmod((places - first + count).astype(int), count)
    by_day = np.full((day[-1] + 1, count), np.nan)
    by_day[day, slot] = values
    whole_days = by_day[by_day.sum(axis=1) > 0]  # a day that lacks a row sums to NaN
    if len(whole_days) < _FEWEST_DAYS or _is_a_switched_source(whole_days) or _restarts_late(by_day):
        return None
    return DailyRestart(count, first, _stays_up(whole_days))


def _restarts_late(days: Floats) -> bool:
    """A day that opens with the last one's total shows a meter on another clock, as after daylight saving."""
    return bool(((days[1:, 0] == days[:-1, -1]) & (days[1:, 1] < days[1:, 0])).any())


def _is_a_switched_source(days: Floats) -> bool:
    """A lamp on a timer is also off, then on, then off again. But it goes on in one step, and stays level."""
    rises = np.diff(days, prepend=0, axis=1) > 0.1 * days[:, -1:]
    return bool(np.median(rises.sum(axis=1)) < 2 and np.ptp(days[:, -1]) < 0.2 * days.max())


def _stays_up(days: Floats) -> bool:
    """The sum rests above 0 on a third of the days, or stands high for longer than the sun does.

    Two equal rows alone are no rest: they may be the halves of a clear day.
    """
    shares = days / days.max(axis=1, keepdims=True)
    rests = ((np.diff(shares, axis=1) <= _ROUNDING) & (shares[:, 1:] > 0.1)).any(axis=1)
    is_on_its_way = ((shares > 0.1) & (shares < 0.9)).any(axis=1)
    return bool((rests & is_on_its_way).mean() >= 1 / 3 or np.median((shares >= 0.3).mean(axis=1)) > 0.7)
