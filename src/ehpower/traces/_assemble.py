"""The ordered rows as a `Trace`, with what the file says around them."""

import numpy as np
from numpy.typing import NDArray

from ehpower.traces._axis.counter import is_counter
from ehpower.traces._axis.daily_counter import daily_restart
from ehpower.traces._axis.order import OrderedRows
from ehpower.traces._axis.periods import durations
from ehpower.traces._cells import plain_number
from ehpower.traces._context import TimeZone, TraceContext
from ehpower.traces._find.clock import is_mean_of_step_before, stated_zone
from ehpower.traces._find.layout import TableLayout
from ehpower.traces._find.preamble import descriptions_of
from ehpower.traces._parse.times import RowTimes
from ehpower.traces._time_parts import DAY, HOUR
from ehpower.traces._trace import Trace


def as_trace(layout: TableLayout, ordered: OrderedRows, times: RowTimes, unit: str | None) -> Trace:
    (_, values, seconds), step = ordered.rows, ordered.step
    notes, is_missing = layout.sheet.notes, np.isnan(values)
    readings = np.where(values > 0, values, 0.0)
    if is_missing.all():
        notes.append(f"Every value of {layout.name!r} is missing.")
    if _may_be_a_counter(f"{layout.name} {unit}", ordered):  # its readings are of instants, not of periods
        notes.append(f"{layout.name!r} rises like a running total.")
    elif step and _stamps_ends_unmoved(layout, times, step):
        notes.append(f"Each reading is of the {step:g} s before its time, and was placed at their start.")
        seconds = seconds - step

    origin = np.datetime64(0, "us") if times.is_dated else np.timedelta64(0, "us")
    return Trace(
        values=readings,
        negative=int(np.count_nonzero(values < 0)),
        missing=int(np.count_nonzero(is_missing)),
        column=layout.name,
        step=step,
        gaps=ordered.gaps,
        notes=tuple(notes),
        times=None if np.isnan(seconds[0]) else origin + durations(seconds, step),
        unit=unit,
        typical_year=times.typical_year,
        _on_change=any("changed" in name.lower() for name in layout.time_names),
        context=_context(layout, times, is_missing),
    )


def _may_be_a_counter(name: str, ordered: OrderedRows) -> bool:
    (_, values, seconds), step = ordered.rows, ordered.step
    if is_counter(values, name, step and seconds[-1] - seconds[0]) is not False:
        return True
    if not step or step < HOUR:
        return False
    daily = daily_restart(np.round((seconds - seconds[0]) / step), np.nan_to_num(values).clip(0), step)
    return daily is not None and daily.stays_up


def _stamps_ends_unmoved(layout: TableLayout, times: RowTimes, step: float) -> bool:
    """A row for a whole day has that day's date, whatever its column is called."""
    if times.stamps_ends or layout.format.stamps_ends or not times.is_dated or step >= DAY:
        return False
    return is_mean_of_step_before(layout.name, layout.time_names, layout.facts)


def _context(layout: TableLayout, times: RowTimes, is_missing: NDArray[np.bool_]) -> TraceContext:
    table, column = layout.table, layout.column
    in_header = [names[column] for names in (table.names, *table.header_rows)]
    longitude = _degrees(layout, "longitude", 360)  # reanalyses count eastward all the way round
    return TraceContext(
        is_missing=is_missing if is_missing.any() else None,
        descriptions=(*dict.fromkeys(in_header), *descriptions_of(table.names[column], layout.lines_around)),
        other_columns=tuple(name for other, name in enumerate(table.names) if name and other != column),
        zone=_zone(layout, times),
        latitude=_degrees(layout, "latitude", 90),
        longitude=longitude - 360 if longitude and longitude > 180 else longitude,
    )


def _degrees(layout: TableLayout, name: str, most: float) -> float | None:
    degrees = plain_number(layout.facts.get(name, ""))
    return degrees if abs(degrees) <= most else None


def _zone(layout: TableLayout, times: RowTimes) -> TimeZone | None:
    if times.offset is not None:
        return TimeZone.at(times.offset)
    if not times.is_dated and "clock" not in layout.time_parts:
        return None
    written = [layout.time_parts[part] for part in ("clock", "stamp") if part in layout.time_parts]
    stamps = layout.table.sample[written[0]] if written else []
    return stated_zone(
        layout.time_names, stamps, layout.facts, [" ".join(cells) for cells in layout.lines_around]
    )
