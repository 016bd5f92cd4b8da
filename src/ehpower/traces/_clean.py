"""Stage 3, clean: numbers that are no readings become NaN.

Codes for 'missing' are known beforehand. Overflows and spikes show only against the other readings, so each
gets a note, and the `spikes` option overrides the choice.
"""

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.traces._cells import MISSING_CODES
from ehpower.traces._parse.columns import Columns
from ehpower.traces._sheet import Sheet

_COUNTED_AS_MISSING = "count as missing, {first}; set the spikes option to 'keep' if they are real."
_KEPT = "were kept, {first}; set the spikes option to 'drop' if they are faults."

_INTEGER_LIMITS = np.array([2**15, 2**16, 2**31, 2**32])
_LOWEST_OVERFLOW = 3000  # 3276.7 is 16 signed bits in tenths
_SAME_CODE = 0.99  # of the highest value: a small negative number wraps to just below the limit
_SURE_SPIKE, _LIKELY_SPIKE = 50, 5  # times any other reading
_FEWEST_READINGS_FOR_SPIKES = 8
_POSITIVE_CODES = (999.9, 6999, 7999, 9999, 9999.9, 99999, 999999)  # each could be a reading, too


def blank_codes(columns: Columns, values: Floats) -> None:
    """Blank the usual codes, and those of the file's format."""
    layout = columns.layout
    if np.fmin.reduce(values, initial=0) <= max(MISSING_CODES):
        values[np.isin(values, MISSING_CODES)] = np.nan
    if layout.name in layout.format.missing_from:
        values[values >= layout.format.missing_from[layout.name]] = np.nan
    if layout.flag_column is not None:
        values[np.strings.strip(columns.cells[layout.flag_column]) == layout.format.missing_flag] = np.nan


def blank_outliers(sheet: Sheet, rows: Ints, values: Floats, spikes: str | None) -> None:
    """Blank overflow codes and lone spikes, and note readings that may be either. `rows` are the sheet's."""
    if spikes != "keep":
        _blank_overflows(sheet, rows, values)
    count = int(np.count_nonzero(values > 0))
    if spikes != "keep" and count >= _FEWEST_READINGS_FOR_SPIKES:
        _blank_spikes(sheet, rows, values, count, drop_likely=spikes == "drop")

    top = _highest(values)
    if _may_be_a_code(top, values):
        sheet.note(rows[values == top], f"{{n}} value(s) of {top:g} were kept, {{first}}: a code?")
    if count > 4 and _ends_with_its_sum(top, values):
        sheet.note(rows[-1:], "The value on {lines} equals the sum of the others; remove it if a total.")


def _highest(values: Floats) -> float:
    return float(np.fmax.reduce(values, initial=0))


def _blank_overflows(sheet: Sheet, rows: Ints, values: Floats) -> None:
    """A file may have several such codes, one under another."""
    while (top := _highest(values)) > _LOWEST_OVERFLOW:
        is_code = values >= _SAME_CODE * top
        rest = _highest(values[~is_code])
        if not (_stands_apart(top, rest) and (_has_all_bits_set(top) or _is_largest_of_wide_type(top, rest))):
            return
        sheet.note(rows[is_code], f"{{n}} overflow code(s) such as {top:.10g} {_COUNTED_AS_MISSING}")
        values[is_code] = np.nan


def _stands_apart(top: float, rest: float) -> bool:
    """A sensor that saturates has readings near its limit too, or none but 0 and a limit of 16 bits."""
    return top > 4 * rest and (rest > 0 or top > 1e5)


def _has_all_bits_set(value: float) -> bool:
    """Such as 65535, or 6553.5 from a register that counts tenths."""
    scaled = min(value, 1e20) * 10.0 ** np.arange(4)
    return bool(np.abs(scaled - _INTEGER_LIMITS[:, None]).min() <= 2)


def _is_largest_of_wide_type(top: float, rest: float) -> bool:
    """2⁶³ and up, or a float's 3.4e38."""
    return top > 9e18 and 0 < rest < top / 1e6


def _blank_spikes(sheet: Sheet, rows: Ints, values: Floats, count: int, drop_likely: bool) -> None:
    """Spikes are the few highest of the `count` readings above 0, if there is a wide gap below them."""
    most_spikes = 1 + min(count // 20, 2) + count // 1000
    highest = np.sort(np.partition(values[values > 0], -most_spikes - 1)[-most_spikes - 1 :])
    for ratio, drop in ((_SURE_SPIKE, True), (_LIKELY_SPIKE, drop_likely)):
        is_gap = highest[1:] / ratio > highest[:-1]
        if not is_gap.any():
            continue
        highest = highest[: is_gap.argmax() + 1]
        is_spike = values > highest[-1]
        fate = _COUNTED_AS_MISSING if drop else _KEPT
        sheet.note(rows[is_spike], f"{{n}} spike(s) over {ratio} times any other reading {fate}")
        if drop:
            values[is_spike] = np.nan


def _may_be_a_code(top: float, values: Floats) -> bool:
    return top in _POSITIVE_CODES and top > 2 * _highest(values[values < top])


def _ends_with_its_sum(top: float, values: Floats) -> bool:
    """A total with no label looks like one more reading."""
    return bool(top == values[-1] and np.isclose(np.nansum(values[:-1] / top), 1, rtol=1e-6))
