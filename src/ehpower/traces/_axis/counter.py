"""Running totals, such as a meter's: whether a column is one, and its increases.

Planned as it stands, a total would give many times the real harvest. Differenced, a power would give almost
none. So the name and the readings must agree, and where they do not, the user is asked.
"""

import re
from functools import cached_property

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._time_parts import DAY, HOUR

_TOTAL = re.compile(r"(?i)total|cumul|accum|counter|lifetime|gesamt|z.hler")
_AMOUNT = re.compile(r"(?i)yield|energ|\bmeter|today|ertrag|Wh\b")  # in each row, or in all so far
_RATE = re.compile(r"(?i)(?!.*Wh\b).*(?:power|irradia|leistung|ghi|speed|\b(?:[kmu]?W|lux|lx|m?[VA])\b)")
_LONGER_THAN_DAYLIGHT = 20 * HOUR  # no power rises for so long
_SEVERAL, _MANY = 6, 12  # rows
_OUT_OF_PROPORTION = 50  # times the usual increase


class CounterSigns:
    """What a column's name and its readings over `span` seconds show."""

    def __init__(self, values: Floats, name: str, span: float | None) -> None:
        self.count, self.span, self.name = len(values), span, name.replace("_", " ")
        self.live = values[values > 0]  # 0 is a dropout or a reset
        self.changes = np.diff(self.live)
        self.rises = np.count_nonzero(self.changes > 0)
        self.rests = np.count_nonzero(self.changes == 0)
        self.resets = int(np.count_nonzero(self.changes < -0.5 * self.live[:-1]))
        self.spans_a_day = (span or 0) > _LONGER_THAN_DAYLIGHT
        self.is_named_rate = bool(_RATE.match(self.name))
        self.is_named_total = not self.is_named_rate and bool(_TOTAL.search(self.name))
        self.is_named_amount = self.is_named_total or (
            not self.is_named_rate and bool(_AMOUNT.search(self.name))
        )

    @cached_property
    def sizes(self) -> Floats:
        return np.abs(self.changes)


def is_counter(values: Floats, name: str, span: float | None) -> bool | None:
    """Whether readings over `span` seconds are a running total; None if that is in doubt."""
    signs = CounterSigns(values, name, span)
    if not _only_rises_but_for_resets(signs):
        return None if _may_be_a_net_meter(signs) or _may_count_each_day(signs) else False
    if signs.is_named_amount and _rests_or_rises_all_day(signs):
        return True
    in_doubt = _may_be_a_net_meter(signs) or _is_a_short_named_total(signs) or _rises_like_a_meter(signs)
    return None if in_doubt else False


def _only_rises_but_for_resets(signs: CounterSigns) -> bool:
    """Three rises or more for each reset, and hardly another fall. A wobble in the last digit is none."""
    fewest_rises = 3 * max(signs.resets, 1)
    if signs.rises < fewest_rises:
        return False
    real = signs.changes[signs.sizes >= 0.01 * np.quantile(signs.sizes, 0.9)]
    rises, falls = np.count_nonzero(real > 0), np.count_nonzero(real < 0)
    return bool(rises >= fewest_rises and falls - signs.resets <= 0.05 * rises)


def _rests_or_rises_all_day(signs: CounterSigns) -> bool:
    """The energy in each row also rises through a morning. But it neither stays up, nor rises all day."""
    return bool(signs.rests >= _SEVERAL or (signs.rises >= _MANY and signs.spans_a_day))


def _may_be_a_net_meter(signs: CounterSigns) -> bool:
    """A meter that also runs backward stands far above its changes, and they mostly go up."""
    if signs.rises < _SEVERAL or signs.live.min() / 10 <= signs.sizes.max():
        return False
    if signs.changes.sum() <= signs.sizes.sum() / 2:
        return False
    is_even_ramp = np.ptp(signs.changes) == 0
    return signs.is_named_amount or bool(signs.spans_a_day and not signs.is_named_rate and not is_even_ramp)


def _may_count_each_day(signs: CounterSigns) -> bool:
    """'Yield today' is an amount if a day has one row, and a total if it has several."""
    has_several_a_day = signs.count > 1.5 * (signs.span or 0) / DAY + 1
    return signs.is_named_amount and "today" in signs.name.lower() and signs.spans_a_day and has_several_a_day


def _is_a_short_named_total(signs: CounterSigns) -> bool:
    """Too short to be sure of, but named a total, and with many rises or far above their sum."""
    return signs.is_named_total and bool(signs.rises >= _MANY or signs.live[0] > 10 * signs.changes.sum() > 0)


def _rises_like_a_meter(signs: CounterSigns) -> bool:
    """Whatever its name: it rises and rests, or rises for long and unevenly, with at most one reset a day."""
    if signs.is_named_rate and not signs.spans_a_day:  # a morning's sunshine
        return False
    if signs.span is not None and signs.resets > signs.span / DAY + 1:
        return False
    gains = signs.changes[signs.changes > 0]
    is_even_ramp = np.ptp(gains) <= 1e-6 * gains.max()
    return bool(min(signs.rises, signs.rests) >= _SEVERAL or (signs.rises >= 20 and not is_even_ramp))


def increases(places: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """The places of a counter's sound readings, and its increase from each to the next."""
    for is_unsound in (_is_dropout, _is_glitch):
        sound = ~is_unsound(totals)
        places, totals = places[sound], totals[sound]

    changes = np.diff(totals)
    leap = largest_likely_increase(changes)
    is_dip = np.minimum(-changes, totals[1:]) > leap  # a fall that goes far, and yet not to 0
    resets = np.flatnonzero((totals[1:] < 0.9 * totals[:-1]) | is_dip) + 1
    # Between resets, a small fall is made up for before the count goes on.
    gains = np.diff(np.concatenate([np.maximum.accumulate(run) for run in np.split(totals, resets)]))
    if is_dip.any():  # the way back is no harvest
        gains[gains > leap * np.diff(places).clip(1)] = 0
    # After a reset the count is what came since, unless it is so high that this must be another meter.
    is_from_zero = totals[resets] <= 3 * gains.max(initial=0)
    gains[resets - 1] = np.where(is_from_zero, totals[resets], 0)
    return places, gains


def _is_dropout(totals: Floats) -> np.ndarray:
    """Zeros after which the count is back where it was, or is too high to have started from them."""
    live = np.flatnonzero(totals > 0)
    before, after = np.append(np.inf, totals[live]), np.append(totals[live], 0)
    carries_on = (after >= before) | (after > 3 * np.diff(totals[live]).max(initial=0))
    return (totals <= 0) & carries_on[np.searchsorted(live, np.arange(len(totals)))]


def _is_glitch(totals: Floats) -> np.ndarray:
    """Single readings out of line, between two that are in order."""
    before, this, after = totals[:-2], totals[1:-1], totals[2:]
    is_glitch = np.zeros(len(totals), bool)
    is_glitch[1:-1] = (before <= after) & (this > 0) & ((this < before) | (this > after))
    return is_glitch


def largest_likely_increase(changes: Floats) -> float:
    """The size past which one change of a counter is out of all proportion."""
    gains = changes[changes > 0]
    return _OUT_OF_PROPORTION * float(np.quantile(gains, 0.9, method="lower")) if len(gains) else np.inf
