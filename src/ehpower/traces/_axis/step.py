"""The usual time from row to row."""

import numpy as np

from ehpower._support.checks import Floats, Ints

# The steps that people set, from a millisecond to 30 hours.
_ROUND_STEPS = np.outer([0.001, 0.01, 0.1, 1, 60, 3600], [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 24, 30]).round(3)


def usual_step(seconds: Floats) -> float | None:
    """The commonest interval, or its mean if the clock jitters. None if all the times are the same."""
    sizes, counts = _intervals(seconds)
    if len(sizes) <= 1:
        return _without_drift(float(sizes[0])) if len(sizes) else None
    near = _densest_cluster(sizes, counts)
    commonest = float(sizes[near][counts[near].argmax()])
    is_exact = counts[near].max() > counts[near].sum() / 2
    return _without_drift(commonest) if is_exact else _without_jitter(commonest, sizes, counts)


def _intervals(seconds: Floats) -> tuple[Floats, Ints]:
    """The different intervals above 0, in order, and how often each occurs."""
    intervals = np.diff(seconds)
    if intervals.min(initial=0) < 0:
        intervals = np.diff(np.sort(seconds))
    # Only the first of a run is rounded, since most files are one run.
    runs = np.flatnonzero(np.diff(intervals, prepend=np.inf))
    rounded = intervals[runs].round(6 if seconds.max() > 1e6 else 9)  # what a float keeps of a second
    sizes, which = np.unique(rounded, return_inverse=True)
    counts = np.bincount(which, np.diff(runs, append=len(intervals))).astype(np.int64)
    return sizes[sizes > 0], counts[sizes > 0]


def _densest_cluster(sizes: Floats, counts: Ints) -> slice:
    """The sizes within about a tenth of that which has most such; of equals, the shortest."""
    low, high = np.searchsorted(sizes, [0.89 * sizes, 1.12 * sizes])
    below = np.append(0, np.cumsum(counts))
    best = np.argmax(below[high] - below[low])
    return slice(low[best], high[best])


def _without_jitter(step: float, sizes: Floats, counts: Ints) -> float:
    """The mean of the intervals around a step, or a round step close to that."""
    for _ in range(3):  # each mean moves the window for the next
        step = float(f"{np.average(sizes, weights=counts * _is_single_step(sizes, step)):.4g}")
    return _round_step(step, 0.3 if _has_no_rate(step, sizes, counts) else 0.02)


def _without_drift(step: float) -> float:
    """A loop that waits a minute, and takes a millisecond itself, has a step of a minute."""
    return _round_step(step, 5e-5)


def _round_step(step: float, tolerance: float) -> float:
    """The nearest round step if it is within this share, and otherwise the step itself."""
    nearest = float(_ROUND_STEPS.flat[np.abs(np.log(_ROUND_STEPS / step)).argmin()])
    return nearest if abs(nearest / step - 1) < tolerance else step


def _is_single_step(sizes: Floats, step: float) -> np.ndarray:
    return np.abs(sizes / step - 1) < 0.5


def _has_no_rate(step: float, sizes: Floats, counts: Ints) -> bool:
    """Rows at any time have no true step, so a round one serves as well as their mean."""
    return len(sizes) > 20 and bool(counts[_is_single_step(sizes, step)].sum() < 0.8 * counts.sum())
