"""The steps from a trace's even periods to the harvest that they stand for."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpower.planning.meaning import clock, daylight, holes, unit
from ehpower.planning.meaning.even import HOUR, EvenReadings, Mask
from ehpower.planning.meaning.findings import Findings, Overrides
from ehpower.planning.node import Node
from ehpower.traces import SOLAR_TIME, Periods, TimeZone, Trace

OnGrid = Callable[[float | str | None], Periods]  # the trace in periods of a given length
_NOTE_ON_ABSENT_ROWS = "periods have no row"  # as `Trace.on_grid` words it


class Meaning(NamedTuple):
    periods: Periods
    findings: Findings
    zone: TimeZone | None
    filled: Mask | None = None  # which periods are mostly a hole that was filled
    least_store: float | None = None  # joules; for a smaller store, the trace is too coarse


def interpret(
    trace: Trace,
    on_grid: OnGrid,
    period: float | str | None,
    row: float | None,
    node: Node | None,
    overrides: Overrides,
) -> Meaning:
    """`row` is the seconds from row to row. If nothing needs to change, the periods are `on_grid`'s own."""
    if trace.missing == trace.values.size:
        raise ValueError(
            f"{trace.column!r} has no values: all {trace.missing:,} are missing; choose another column"
        )
    findings, zone = Findings(), overrides.zone or trace.context.zone
    daylight.warn_of_a_part(trace, node and node.harvester, findings)
    periods = on_grid(period)
    if row is None or periods.step is None:
        _warn_of_missing_rows(trace, findings)
        return Meaning(periods, findings, zone)

    step = _working_step(row, periods.step)
    working = periods if step == periods.step else on_grid(step)
    as_read = EvenReadings.of(working)
    readings, kept, filled = holes.without_holes(as_read, _holes(working, overrides), findings)

    # A reading of energy is that of a row; an increase of a running total, that of a working step.
    energy_seconds = step if working.counter else row
    lit = _as_the_node_gets_it(
        trace, readings, energy_seconds, working.counter, node, zone, overrides, findings
    )
    if lit.readings is readings and len(readings.values) == len(as_read.values) and not filled.any():
        return Meaning(periods, findings, zone, None, lit.least_store)

    changed = lit.readings.in_periods(periods.step, trace.column)
    is_absent = np.zeros_like(filled) if working.has_row is None else ~working.has_row[kept] & ~filled
    absent = int(np.count_nonzero(readings.share_in_periods(is_absent, periods.step) > 1 - 1e-6))
    changed = replace(
        changed,
        values=changed.values * (periods.step / step) if working.counter else changed.values,
        absent=absent,
        counter=working.counter,
        notes=_notes_on_grid(working, changed, absent),
    )
    filled_periods = readings.share_in_periods(filled, periods.step) >= 0.5 if filled.any() else None
    return Meaning(changed, findings, lit.zone, filled_periods, lit.least_store)


def _working_step(row: float, period: float) -> float:
    """A step that shows the hours if the rows do, and is no finer than they are."""
    return max(row, period / math.ceil(period / HOUR))


def _warn_of_missing_rows(trace: Trace, findings: Findings) -> None:
    """Without times, a hole cannot be told from a night."""
    share = trace.missing / trace.values.size
    if share > 0.1:
        findings.doubts.append(
            f"{share:.0%} of the readings are missing, and count as no harvest. With the step option, long"
            " holes can be told from nights and filled."
        )


def _holes(periods: Periods, overrides: Overrides) -> list[holes.Run]:
    if periods.has_reading is None or overrides.holes_are_dark or not periods.has_reading.any():
        return []
    has_row = np.ones_like(periods.has_reading) if periods.has_row is None else periods.has_row
    no_data = ~periods.has_reading & has_row if overrides.absent_rows_are_dark else ~periods.has_reading
    found = holes.find_holes(EvenReadings.of(periods), no_data, has_row)
    if periods.counter:  # all that came in a hole is in the step after it, which is so replaced too
        last = len(no_data) - 1
        return [run._replace(end=run.end + 1) if run.first > 0 and run.end < last else run for run in found]
    return found


def _notes_on_grid(working: Periods, changed: Periods, absent: int) -> tuple[str, ...]:
    """The count of absent periods is out of date once holes are gone."""
    notes = [note for note in working.notes if _NOTE_ON_ABSENT_ROWS not in note]
    if absent:
        notes.append(f"{absent:,} other {_NOTE_ON_ABSENT_ROWS} and count as no harvest (the fill option).")
    return tuple(dict.fromkeys((*notes, *changed.notes)))


class AtTheNode(NamedTuple):
    readings: EvenReadings
    zone: TimeZone | None
    least_store: float | None = None


def _as_the_node_gets_it(
    trace: Trace,
    readings: EvenReadings,
    energy_seconds: float,
    is_total: bool,
    node: Node | None,
    zone: TimeZone | None,
    overrides: Overrides,
    findings: Findings,
) -> AtTheNode:
    """Check the unit and the clock, then give sunshine its nights and the panel its tilt."""
    is_coarse = readings.step > daylight.BLURS_THE_NIGHT and overrides.spread
    if node is None:
        if is_coarse:
            daylight.warn_without_a_node(trace, readings.step, findings)
        return AtTheNode(readings, zone)

    harvester, place = node.harvester, daylight.place_of(trace, node.harvester)
    if is_total and not harvester.reads_energy:
        raise ValueError(
            f"{trace.column!r} is read as a running total, so the node's harvest.trace_unit should be an"
            " energy, such as Wh. If it is no total, set the counter option to no"
        )
    unit.check_unit(trace, readings, energy_seconds, harvester, overrides.trust_unit, findings)
    longitude = place.longitude if place else None
    if harvester.reads_sunlight and readings.is_dated:
        clock.check_against_the_sun(readings, zone, longitude, findings)

    result, least_store = readings, None
    if is_coarse and daylight.will_be_spread(trace, readings.step, harvester):
        result = daylight.with_nights(trace, readings, harvester, zone, findings)
    elif is_coarse and not harvester.tilt:  # a tilt without a site is refused below
        mean_watts = float(readings.values.mean()) * harvester.joules(1, energy_seconds)
        least_store = daylight.without_nights(trace, readings.step, node, mean_watts, findings)
    if harvester.tilt:
        result = daylight.on_the_panel(
            trace, readings, harvester.rate(energy_seconds), harvester, zone, findings
        )

    has_made_up_hours = result is not readings and readings.step > daylight.HIDES_THE_NIGHT
    if has_made_up_hours and clock.stated_noon(zone, longitude) is None:
        zone = SOLAR_TIME
    return AtTheNode(result, zone, least_store)
