"""A trace, and the one way from its rows to even periods."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats
from ehpower.traces._axis import periods
from ehpower.traces._axis.counter import increases, is_counter, largest_likely_increase
from ehpower.traces._axis.daily_counter import DailyRestart, daily_restart
from ehpower.traces._axis.fill import FILLS, evident_fill, row_lengths
from ehpower.traces._context import TraceContext
from ehpower.traces._names import time_unit

_ANSWERS = {"none": None, "true": True, "yes": True, "false": False, "no": False}
_MOST_ABSENT = 0.95  # of the periods; more is what a clock gives that was not yet set


@dataclass(frozen=True, eq=False)
class Periods:
    """A trace on an even grid, from `Trace.on_grid`.

    Attributes
    ----------
    values : ndarray
        The mean over each period, in the trace's unit. For a running total, the increase in each period.
    times : ndarray or None
        The start of each period, in the form of `Trace.times`. None without a step.
    step : float or None
        The seconds in a period. None if neither the file nor the caller gave a step.
    absent : int
        How many periods no row covers. They count as no harvest.
    counter : bool
        Whether the column was a running total, and was differenced.
    notes : tuple of str
        A sentence on each thing decided on the way to the grid.

    Examples
    --------
    >>> import numpy as np
    >>> import ehpower as eh
    >>> trace = eh.Trace(np.array([4.0, 6.0]), 0, 0, "power", step=60.0, gaps=((0, 1),), notes=())
    >>> periods = trace.on_grid()
    >>> periods.values.tolist(), periods.absent
    ([4.0, 0.0, 6.0], 1)
    """

    values: Floats
    times: np.ndarray | None
    step: float | None
    absent: int
    counter: bool
    notes: tuple[str, ...]
    # For a plan, which tells no data from darkness. For each period, whether any row reaches it, and whether
    # any that is not missing does. None if all do.
    has_row: NDArray[np.bool_] | None = field(default=None, repr=False)
    has_reading: NDArray[np.bool_] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Trace:
    """One column of a file, one value a row, from `read_trace`. To plan on it, use `on_grid`.

    Attributes
    ----------
    values : ndarray
        The readings in the file's own unit, oldest first, none below 0.
    negative : int
        How many negative readings became 0.
    missing : int
        How many blanks, codes and spikes became 0.
    column : str
        The name as in the file, or such as "column 6".
    step : float or None
        The usual seconds from row to row. None without timestamps.
    gaps : tuple of (int, int)
        An index in `values`, and the number of steps absent after it.
    notes : tuple of str
        A sentence on each thing that was skipped, decided from evidence or odd.
    times : ndarray or None
        datetime64 on the first row's clock, or timedelta64 if the rows have no dates.
    unit : str or None
        Of the readings, if the file shows one.
    typical_year : bool
        Whether the year in `times` is only a stand-in.

    Examples
    --------
    >>> import numpy as np
    >>> import ehpower as eh
    >>> trace = eh.Trace(np.array([1.0, 3.0, 5.0, 7.0]), 0, 0, "power", step=1800.0, gaps=(), notes=())
    >>> trace.on_grid("1h").values.tolist()
    [2.0, 6.0]
    """

    values: Floats
    negative: int
    missing: int
    column: str
    step: float | None
    gaps: tuple[tuple[int, int], ...]
    notes: tuple[str, ...]
    times: np.ndarray | None = None
    unit: str | None = None
    typical_year: bool = False
    _on_change: bool = field(default=False, repr=False)  # the header says that rows are written on change
    context: TraceContext = field(default_factory=TraceContext, repr=False)  # for a plan to check against

    def on_grid(
        self,
        period: float | str | None = None,
        *,
        step: float | str | None = None,
        fill: str | None = None,
        counter: bool | str | None = None,
    ) -> Periods:
        """Put the rows on an even grid that starts at the first of them.

        Parameters
        ----------
        period : float or str, optional
            Seconds, or text such as "15min" or "1h". By default, the step.
        step : float or str, optional
            The time from row to row, in the same forms, for a file that does not give it.
        fill : {"zero", "hold", "average"}, optional
            What lies between uneven rows, if they do not show it.
        counter : bool or {"yes", "no"}, optional
            Whether the column is a running total, if that is in doubt.

        Returns
        -------
        Periods
            The mean of the readings over each period, or a running total's increase in it.

        Raises
        ------
        ValueError
            If an option is wrong, or the rows leave one open. The message names it.

        Examples
        --------
        >>> import numpy as np
        >>> import ehpower as eh
        >>> meter = eh.Trace(np.array([100.0, 103.0, 108.0]), 0, 0, "meter", step=None, gaps=(), notes=())
        >>> meter.on_grid(step="1h", counter=True).values.tolist()
        [3.0, 5.0]
        """
        period, step = _seconds("period", period), _seconds("step", step) or self.step
        if fill not in (None, *FILLS) or str(counter).lower() not in _ANSWERS:
            raise ValueError(f"fill must be one of {[*FILLS]}, counter yes or no; got {fill!r}, {counter!r}")
        if period and not step:
            raise ValueError(
                f"{self.column!r} has no times; for periods, set the step option (from row to row)"
            )
        notes: list[str] = []

        places, values, is_read = self._instants(step, may_differ=fill is not None)
        daily = daily_restart(places, values, step)
        is_total = self._is_total(counter, values, step and places[-1] * step, daily, notes)
        if is_total:
            sound_places, values = self._increases(places, values, daily, notes)
            places, is_read = sound_places, is_read[np.searchsorted(places, sound_places[1:])]
        elif len(places) < len(self.values):
            notes.append("Rows of the same time were averaged.")

        chosen_fill = fill or self._fill(places, values, is_total)
        lengths = row_lengths(places, chosen_fill)[: len(values)]
        # An increase belongs to the time before its row.
        starts = places[1:] - lengths if is_total else places
        if (lengths != 1).any():
            notes.append(
                f"Uneven rows were weighed by time, with fill {chosen_fill!r}: {FILLS[chosen_fill]}."
            )
        if is_total or re.search("Wh|J", self.unit or ""):  # an energy is spread over its row
            values = values / lengths

        size = round(period / step, 12) if period and step else 1.0
        means, has_row = self._means(starts, lengths, values, size, notes, may_be_sparse=fill is not None)
        has_reading = has_row
        if not is_read.all():
            share_read, _ = periods.period_means(starts, lengths, is_read.astype(float), size, len(means))
            has_reading = share_read > 1e-6
        if not step:
            notes.append("The rows have no times: each is a period of unknown length (the step option).")
        period = period or step
        means = means * size if is_total else means
        return Periods(
            values=means,
            times=self._starts(period, len(means)),
            step=period,
            absent=int(np.count_nonzero(~has_row)),
            counter=is_total,
            notes=tuple(notes),
            has_row=None if has_row.all() else has_row,
            has_reading=None if has_reading.all() else has_reading,
        )

    def _instants(self, step: float | None, may_differ: bool) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """The place of each instant, in steps from the first; its value; and whether that was read."""
        if self.times is not None and self.step and step:
            places = (self.times - self.times[0]) / np.timedelta64(1, "s") / step
        else:
            after, absent = np.array(self.gaps, int).reshape(-1, 2).T
            places = np.cumsum(1.0 + np.bincount(after + 1, absent, len(self.values))) - 1
        if not may_differ and periods.disagree_at_same_times(places, self.values):
            raise ValueError(
                f"{self.column!r} has many different readings of the same time;"
                " keep one series in the file, or set the fill option to average them"
            )
        instants, values = periods.merge_instants(places, self.values)
        is_read, is_missing = np.ones(len(instants), bool), self.context.is_missing
        if is_missing is not None and len(is_missing) == len(places):  # a caller may have replaced the rows
            is_read = periods.merge_instants(places, is_missing.astype(float))[1] < 1
        return periods.without_jitter(instants), values, is_read

    def _is_total(
        self,
        counter: bool | str | None,
        values: Floats,
        span: float | None,
        daily: DailyRestart | None,
        notes: list[str],
    ) -> bool:
        answer = _ANSWERS[str(counter).lower()]
        if answer is None:
            answer = is_counter(values, f"{self.column} {self.unit}", span)
            if answer is False and daily and daily.stays_up:
                answer = None
            elif answer is False and daily:
                notes.append(
                    f"{self.column!r} only rises within each day. If it is the day's sum so far, set the"
                    " counter option to yes."
                )
        if answer is None:
            raise ValueError(
                f"{self.column!r} rises like a running total; set the counter option to yes or to no"
            )
        return answer

    def _increases(
        self, places: Floats, totals: Floats, daily: DailyRestart | None, notes: list[str]
    ) -> tuple[Floats, Floats]:
        places, gains = (places, daily.increases(places, totals)) if daily else increases(places, totals)
        if len(places) < 2:
            raise ValueError(
                f"{self.column!r} has too few readings for a running total; check the counter option"
            )
        notes.append(f"{self.column!r} is a running total, so its increases were used (the counter option).")
        if gains.max() > largest_likely_increase(gains):
            notes.append("An increase is over 50 times the usual; check it.")
        return places, gains

    def _fill(self, places: Floats, values: Floats, is_total: bool) -> str:
        if is_total:
            return "average"
        if self._on_change:
            return "hold"
        if evident := evident_fill(places, values):
            return evident
        choices = "; ".join(f"{fill!r}: {meaning}" for fill, meaning in FILLS.items())
        raise ValueError(
            f"{self.column!r} has irregular rows, perhaps on change; set the fill option ({choices})"
        )

    def _means(
        self,
        starts: Floats,
        lengths: Floats,
        values: Floats,
        size: float,
        notes: list[str],
        may_be_sparse: bool,
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The mean over each period of `size` steps, and which periods have a row."""
        end = starts[-1] + lengths[-1]
        count = periods.whole_periods(end, size)
        if not 1 <= count <= periods.MAX_PERIODS:
            raise ValueError(
                f"{self.column!r} fills {count:,.0f} periods, and not 1 to {periods.MAX_PERIODS:,};"
                " check its dates, or set the period option"
            )
        means, has_row = periods.period_means(starts, lengths, values, size, int(count))
        absent = np.count_nonzero(~has_row)
        no_row = f"{absent:,} of {count:,.0f} periods have no row"
        if absent > _MOST_ABSENT * count and not may_be_sparse:
            raise ValueError(f"{self.column!r}: {no_row}; check its dates, or set the fill option")
        if absent:
            notes.append(f"{no_row} and count as no harvest; the fill option overrides this.")
        if end - count * size > 0.5:
            notes.append("The end fills no whole period and was left out.")
        return means, has_row

    def _starts(self, period: float | None, count: int) -> np.ndarray | None:
        if not period:
            return None
        first = np.timedelta64(0, "us") if self.times is None else self.times[0]
        return first + periods.durations(period * np.arange(count, dtype=np.float64), period)


def _seconds(option: str, given: float | str | None) -> float | None:
    if given is None:
        return None
    match = re.fullmatch(r"\s*(?P<number>\d*\.?\d+(?:e[-+]?\d+)?)\s*(?P<unit>[a-z]*)\s*", str(given).lower())
    seconds = float(match["number"]) * (time_unit(match["unit"] or "s") or 0) if match else 0
    if not 1e-9 <= seconds <= 1e9:
        raise ValueError(f"{option} must be a time above 0: seconds, or as '15min' or '1h'; got {given!r}")
    return seconds
