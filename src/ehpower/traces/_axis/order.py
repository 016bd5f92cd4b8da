"""Put the rows in time order, and find their step and their gaps."""

from typing import NamedTuple

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.traces._axis.day_totals import day_total_rows
from ehpower.traces._axis.daylight_saving import undo_clock_changes
from ehpower.traces._axis.step import usual_step
from ehpower.traces._parse.times import RowTimes
from ehpower.traces._sheet import Sheet
from ehpower.traces._time_parts import HOUR

Gaps = tuple[tuple[int, int], ...]  # an index, and the number of steps absent after it
_IRREGULAR = 0.02  # of a step, away from any multiple of it
_FEWEST_READINGS_FOR_OWN_STEP = 13


class Rows(NamedTuple):
    in_sheet: Ints
    values: Floats
    seconds: Floats

    def take(self, which: np.ndarray | slice) -> "Rows":
        return Rows(self.in_sheet[which], self.values[which], self.seconds[which])


class OrderedRows(NamedTuple):
    rows: Rows  # oldest first
    step: float | None = None
    gaps: Gaps = ()


def put_in_order(sheet: Sheet, rows: Rows, times: RowTimes, shares_rows: bool) -> OrderedRows:
    """`shares_rows` says that the table has other columns of numbers, which may have times of their own."""
    if np.isnan(rows.seconds).all():
        return OrderedRows(rows)
    rows = _oldest_first(sheet, _with_all_times(sheet, rows))
    if shares_rows:
        rows = _without_rows_of_other_columns(sheet, rows)
    step = usual_step(rows.seconds)
    if step is None:
        sheet.note(rows.in_sheet[1:], "The step is unknown: every row has the same timestamp.")
        return OrderedRows(rows)

    if times.is_dated:
        rows = _without_day_totals(sheet, rows, step)
    if times.is_local and step <= HOUR and _mostly_moves_on(rows.seconds):
        seconds, changes = undo_clock_changes(rows.seconds, step)
        sheet.note(rows.in_sheet[changes], "Allowed for {n} daylight-saving shift(s) of the clock, {first}.")
        rows = rows._replace(seconds=seconds)
    if not times.is_dated:
        rows = _carried_over_restarts(sheet, rows, step)
    goes_back = rows.seconds[1:] < rows.seconds[:-1]
    if goes_back.any():
        sheet.note(
            rows.in_sheet[1:][goes_back], "Time goes backward {n} time(s), {first}; the rows were sorted."
        )
        rows = rows.take(np.argsort(rows.seconds, kind="stable"))
    if times.stamps_ends:
        rows = rows._replace(seconds=rows.seconds - step)
    if not goes_back.any():  # otherwise rows of the same time are from stretches that overlap
        rows, step = _with_finer_times(sheet, rows, step)
    return OrderedRows(rows, step, _gaps(sheet, rows, step))


def _with_all_times(sheet: Sheet, rows: Rows) -> Rows:
    """A row without a timestamp lies evenly between its neighbours; at either end, a step further out."""
    is_untimed = np.isnan(rows.seconds)
    if not is_untimed.any():
        return rows
    sheet.note(rows.in_sheet[is_untimed], "{n} row(s) have no timestamp and keep their place, {first}.")
    timed, places = np.flatnonzero(~is_untimed), np.arange(len(is_untimed))
    known = rows.seconds[timed]
    step = np.copysign(usual_step(known) or 0, known[-1] - known[0])
    beyond_the_ends = places - places.clip(timed[0], timed[-1])
    return rows._replace(seconds=np.interp(places, timed, known) + step * beyond_the_ends)


def _oldest_first(sheet: Sheet, rows: Rows) -> Rows:
    later, earlier = rows.seconds[1:], rows.seconds[:-1]
    if np.count_nonzero(later < earlier) <= np.count_nonzero(later > earlier):
        return rows
    sheet.note(
        rows.in_sheet, "The file runs from newest to oldest; the values were reversed into time order."
    )
    return rows.take(slice(None, None, -1))


def _without_rows_of_other_columns(sheet: Sheet, rows: Rows) -> Rows:
    """A blank between two readings that follow each other at their own step is no missing reading."""
    is_blank = np.isnan(rows.values)
    if not is_blank.any() or np.count_nonzero(~is_blank) < _FEWEST_READINGS_FOR_OWN_STEP:
        return rows
    own_times = np.sort(rows.seconds[~is_blank])
    # For each row, the interval between the readings on either side of it.
    around = np.diff(own_times, prepend=-np.inf, append=np.inf)[np.searchsorted(own_times, rows.seconds)]
    is_foreign = is_blank & (around < 1.5 * (usual_step(own_times) or 0))
    if is_foreign.sum() > (is_blank & np.isfinite(around)).sum() / 2:  # then so are the rest
        is_foreign = is_blank
    sheet.note(rows.in_sheet[is_foreign], "Left out {n} row(s) that only other columns fill, {first}.")
    return rows.take(~is_foreign)


def _without_day_totals(sheet: Sheet, rows: Rows, step: float) -> Rows:
    totals = day_total_rows(rows.seconds, rows.values, step)
    if not len(totals):
        return rows
    sheet.note(rows.in_sheet[totals], "Left out {n} row(s) that hold the total of their day, {first}.")
    return rows.take(np.delete(np.arange(len(rows.values)), totals))


def _mostly_moves_on(seconds: Floats) -> bool:
    """Among shuffled rows, a jump of an hour means nothing."""
    return bool(np.count_nonzero(seconds[1:] <= seconds[:-1]) <= max(len(seconds) / 4, 2))


def _carried_over_restarts(sheet: Sheet, rows: Rows, step: float) -> Rows:
    """A count such as an Arduino's millis starts again at a reset. Sorting would mix the runs."""
    jumps = np.diff(rows.seconds, prepend=-np.inf)
    is_restart = jumps < -3 * step
    if not is_restart.any():
        return rows
    sheet.note(rows.in_sheet[is_restart], "The time starts again {n} time(s), {first}; no pause was assumed.")
    return rows._replace(seconds=rows.seconds + np.cumsum(np.where(is_restart, step - jumps, 0)))


def _with_finer_times(sheet: Sheet, rows: Rows, step: float) -> tuple[Rows, float]:
    """Where most timestamps stand over several different readings, spread those over the step."""
    moves_on = rows.seconds[1:] > rows.seconds[:-1]
    if moves_on.all():
        return rows, step
    firsts = np.flatnonzero(np.append(True, moves_on))
    counts = np.diff(firsts, append=len(rows.seconds))
    usual_count = np.median(counts)
    are_copies = not np.nansum(np.abs(rows.values - np.repeat(rows.values[firsts], counts)))
    if usual_count < 2 or are_copies:
        return rows, step

    # The log may begin part of the way through its first timestamp, and end likewise.
    full_counts = counts.astype(float)
    full_counts[[0, -1]] = full_counts[[0, -1]].clip(usual_count)
    firsts[0] -= full_counts[0] - counts[0]
    places = np.arange(len(rows.seconds)) - firsts.repeat(counts)
    sheet.notes.append(f"The times are too coarse: rows that share one were spread over its {step:g} s.")
    seconds = rows.seconds + step * places / full_counts.repeat(counts)
    return rows._replace(seconds=seconds), float(f"{step / usual_count:.9g}")


def _gaps(sheet: Sheet, rows: Rows, step: float) -> Gaps:
    """Also note the intervals that are no whole number of steps."""
    intervals = np.diff(rows.seconds)
    odd = np.flatnonzero(intervals != step)
    steps, later_rows = intervals[odd] / step, rows.in_sheet[odd + 1]
    sheet.note(later_rows[steps == 0], "{n} row(s) repeat the timestamp before and were kept, {first}.")
    is_irregular = (steps > 0) & (np.abs(steps - np.round(steps).clip(1)) > _IRREGULAR)
    sheet.note(
        later_rows[is_irregular], f"{{n}} irregular interval(s) are no multiple of {step:g} s, {{first}}."
    )
    absent = (steps - 0.51).astype(int)  # a step and a half is a late row, not yet a lost one
    return tuple(zip(odd[absent > 0].tolist(), absent[absent > 0].tolist(), strict=True))
