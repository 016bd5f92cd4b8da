"""The arithmetic from rows to even periods. Time is counted in steps from the first row: a row's *place*."""

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats

MAX_PERIODS = 10_000_000
_MOST_JITTER = 0.4  # steps


def merge_instants(places: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Average the rows of each instant."""
    firsts = np.flatnonzero(np.append(True, np.diff(places) > 0))
    return places[firsts], np.add.reduceat(values, firsts) / np.diff(firsts, append=len(places))


def disagree_at_same_times(places: Floats, values: Floats) -> bool:
    """Whether so many instants have different readings that these must be several series."""
    is_same_time = np.diff(places) == 0
    instants = 1 + np.count_nonzero(np.diff(places) > 0)
    return bool(np.count_nonzero(is_same_time & (np.diff(values) != 0)) > instants / 4 + 1)


def without_jitter(places: Floats) -> Floats:
    """Move the rows onto whole steps, if each lies close to one of its own."""
    # The first row jitters too, so the steps' phase is the mean direction of the rows on a dial of one step.
    sample = places[:: len(places) // 999 + 1]
    phase = np.angle(np.exp(2j * np.pi * sample).sum()) / (2 * np.pi)
    slots = np.round(places - phase)
    if np.abs(places - phase - slots).max() < _MOST_JITTER and np.diff(slots).all():
        return slots - slots[0]
    return places


def whole_periods(end: float, size: float) -> float:
    """How many periods of `size` steps fit before `end`. The last may lack just under half a step."""
    return float(np.floor((end + min(size, 1) / 2.001) / max(size, 1e-12)))


def period_means(
    starts: Floats, lengths: Floats, values: Floats, size: float, count: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """The mean of the rows over each of `count` periods, and which of those any row reaches."""
    rows_are_slots = (lengths == 1).all() and not (starts % 1).any()
    if rows_are_slots and size % 1 == 0 and count * size <= MAX_PERIODS:
        return _means_of_slots(starts, values, int(size), count)

    # Cut the time wherever a row or a period starts or ends. Each piece is then in one of each.
    edges = np.unique(np.concatenate([size * np.arange(count + 1), starts, starts + lengths]))
    middles = (edges[1:] + edges[:-1]) / 2
    rows, periods = np.searchsorted(starts, middles) - 1, (middles / size).astype(int)
    shares = np.diff(edges) / size * ((rows >= 0) & (middles < (starts + lengths)[rows]))
    is_covered = np.bincount(periods, shares, count)[:count] > 1e-6
    means = np.bincount(periods, shares * values[rows], count)[:count]
    return np.where(is_covered, means, 0.0), is_covered


def _means_of_slots(
    starts: Floats, values: Floats, size: int, count: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """The usual case is faster, and leaves a reading that fills its period exactly as it is."""
    slots = np.full(int(max(count * size, starts[-1] + 1)), np.nan)
    slots[starts.astype(int)] = values
    by_period = slots[: count * size].reshape(count, size)
    return np.nan_to_num(by_period).mean(axis=1), ~np.isnan(by_period).all(axis=1)


def durations(seconds: Floats, step: float | None) -> NDArray[np.timedelta64]:
    """Seconds as timedelta64: in microseconds, unless the step needs nanoseconds and the span allows them."""
    is_fine = step and step < 1e-4 and abs(seconds[-1]) < 1e9
    ticks = seconds * (1e9 if is_fine else 1e6)
    return np.rint(ticks, out=ticks).astype(np.int64).view("m8[ns]" if is_fine else "m8[us]")
