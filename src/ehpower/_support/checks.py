"""Argument checks. Each returns the clean value, or raises a ValueError that names the bad one."""

import math
import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehpower._support.decimals import widened

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Block indices are held in floats in places, which count exactly only to 2**53.
MAX_BLOCKS = 10**15
# Sums of harvest over MAX_BLOCKS blocks must stay finite.
MAX_HARVEST = 1e200
_TIMES = ("datetime64", "timedelta64", "period")  # pandas' words for an index of times


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own, with a float32 or float16 as the decimal that it stands for."""
    return widened(value)[0].item() if isinstance(value, np.generic) else value


def _shown(value: object) -> str:
    return repr(plain(value))


def real(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """A finite number from `low` to `high`, both included."""
    value = plain(value)
    if not (_is_number(value) and low <= value <= high and math.isfinite(value)):
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a finite number {span}, got {_shown(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    value = plain(value)
    if not (_is_number(value) and 0 < value < math.inf):
        raise ValueError(f"{name} must be a finite number above 0, got {_shown(value)}")
    return float(value)


def whole(name: str, value: Any, low: int = 1) -> int:
    """A whole number of at least `low`; 1e5 counts as one."""
    if not (_is_number(value) and low <= value < math.inf and value == int(value)):
        raise ValueError(f"{name} must be a whole number of at least {low}, got {_shown(value)}")
    return int(value)


def blocks(value: Any, periods: int) -> int:
    count = whole("blocks", value)
    if count * periods > MAX_BLOCKS:
        raise ValueError(f"periods × blocks must be at most {MAX_BLOCKS:g}, got {periods} × {_shown(value)}")
    return count


def decide_every(value: Any) -> str:
    if value not in ("block", "period"):
        raise ValueError(f"decide_every must be 'block' or 'period', got {value!r}")
    return value


def capacity(value: Any) -> float:
    """The battery's size in energy units; None and inf both mean no limit."""
    if value is None:
        return math.inf
    value = plain(value)
    if not (_is_number(value) and value >= 0):
        raise ValueError(
            f"capacity must be a number of at least 0, or None for no limit, got {_shown(value)}"
        )
    return float(value)


def floats(name: str, values: Any) -> Floats:
    """`values` as a float array, copied only if it has to be."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(widened(values)[0])
        if array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers in rows of equal length, got {values!r:.80}") from None


def non_negative(name: str, values: Any, dimensions: tuple[int, ...], shape: str) -> Floats:
    """A non-empty array of finite numbers >= 0. `shape` says in words what `dimensions` allows.

    Where a list will do, a data frame of one column is that column.
    """
    array = floats(name, values)
    if 1 in dimensions and hasattr(values, "columns") and array.shape[1:] == (1,):
        array = array[:, 0]
    if array.ndim not in dimensions:
        got = _shown(array.item()) if array.ndim == 0 else f"shape {array.shape}"
        raise ValueError(f"{name} must be {shape}, got {got}")
    if array.size == 0:
        raise ValueError(f"{name} must not be empty, got {array.tolist()!r:.40}")
    if not (array.min() >= 0 and array.max() <= MAX_HARVEST):  # a NaN fails both
        index = np.argwhere(~((array >= 0) & (array <= MAX_HARVEST)))[0]
        place = ", ".join(map(str, index))
        raise ValueError(
            f"{name} must be finite and not negative (at most {MAX_HARVEST:g}), "
            f"got {name}[{place}] = {_shown(array[tuple(index)])}"
        )
    return array


def harvest(values: Any, name: str = "harvest") -> Floats:
    """Harvest rates. A `Trace` is put on its even grid, with a warning if that differs from its rows."""
    if hasattr(values, "on_grid"):
        rows, periods = values.values, values.on_grid()
        if not np.array_equal(rows, values := periods.values):
            warnings.warn(f"{name} was put on an even time axis. {' '.join(periods.notes)}", stacklevel=3)
    rates = non_negative(name, values, (1, 2), "a list of rates, one a period, or an array (paths, periods)")
    timed = rates.ndim == 2 and getattr(getattr(values, "index", None), "inferred_type", "") in _TIMES
    if timed and all(isinstance(column, str) for column in values.columns):
        warnings.warn(
            f"{name} has times down its rows, but each of its {len(rates)} rows is taken as a path of "
            f"{rates.shape[1]} periods. Pass one column, or frame.T for a path in each column, or "
            "frame.to_numpy() if rows are paths",
            stacklevel=3,
        )
    return rates
