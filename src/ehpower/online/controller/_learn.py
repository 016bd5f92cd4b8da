"""Fit a controller to measured harvest, by backward induction over the transitions that were observed.

At each time of day, every observed next period gives the best successes from each battery level. Least
squares on the present outlook turns those into what the battery is worth now (docs/controller.md).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ehpower._support import checks
from ehpower._support.checks import Floats
from ehpower.device.dynamics import carried
from ehpower.online._policy import Policy
from ehpower.online.controller._choice import Chooser
from ehpower.online.controller._outlook import Outlook, fit_outlook, hour
from ehpower.online.controller._stored import Model
from ehpower.online.controller.paced import checked_history
from ehpower.online.ladder import efficient_draw, ladder

_RUNGS, _LEVELS, _CASES = 64, 64, 200
_TABLE = 5760  # numbers, which leaves room for the rest of an exported controller in 8 KiB
_BEND, _TILT = 1.0, 0.05  # penalties along a forecast's knots, each worth so many observations
_SHORT = 42  # days of history; with more, the copies cost more than they gain
_LONGEST = 40 * 24  # hours that it looks ahead, however large the battery


class _Transitions(NamedTuple):
    """What followed the periods of one slot. Alike cases are merged, so that a long history costs no more."""

    harvest: Floats
    signs: Floats
    regression: Floats  # from a number for each case to its fit at the knots of the outlook before


def _transitions(outlook: Outlook, slot: int, history: Floats, signs: Floats) -> _Transitions:
    periods = np.flatnonzero(outlook.slot(np.arange(history.shape[1] - 1)) == slot)
    harvest = history[:, periods + 1].ravel()
    before, after = (signs[:, periods + shift].reshape(harvest.size, -1) for shift in (0, 1))
    place = outlook.place(outlook.slot(periods[0] + 1), after) / (outlook.knots - 1)
    size = np.rint(12 * np.log(harvest / outlook.mean + 0.05))
    for classes in (8, 4, 2, 1):
        kinds, case = np.unique(size * 100 + np.rint(place * classes) @ [10, 1], return_inverse=True)
        if kinds.size <= _CASES:
            break

    def sums(values: Floats) -> Floats:
        return np.column_stack([np.bincount(case, column) for column in values.T])

    shares, knots = outlook.shares(outlook.place(slot, before)), np.eye(outlook.knots)
    bend, tilt = np.diff(knots, 2, axis=0), np.diff(knots, axis=0)
    penalty = np.kron(np.eye(2), _BEND * bend.T @ bend + _TILT * tilt.T @ tilt)
    # The two forecasts' parts are added, so a constant could go in either. Put it in the first.
    second = shares.mean(axis=0) * np.repeat([0, 1], outlook.knots)
    regression = np.linalg.solve(shares.T @ shares + penalty + np.outer(second, second), sums(shares).T)
    means = sums(np.column_stack([harvest, after])) / np.bincount(case)[:, None]
    return _Transitions(means[:, 0], means[:, 1:], regression)


def _examples(outlook: Outlook, history: Floats, signs: Floats) -> Floats:
    """For each slot, the mean harvest and outlook in the worst, middle and best fifth of its history."""
    slots, found = outlook.slot(np.arange(history.shape[1])), []
    for slot in range(len(outlook.usual)):
        harvest = history[:, slots == slot].ravel()
        place = outlook.place(slot, signs[:, slots == slot].reshape(harvest.size, -1))
        ranked = np.column_stack([harvest, place])[np.argsort(place[:, 1], kind="stable")]
        size = math.ceil(harvest.size / 5)
        starts = 0, (harvest.size - size) // 2, harvest.size - size
        found.append([ranked[start : start + size].mean(axis=0) for start in starts])
    return np.array(found)


def _chooser(setting: Policy, history: Floats, outlook: Outlook) -> Chooser:
    device, store = setting.device, setting.store
    burst = efficient_draw(setting.channel, device) or outlook.mean
    # An unlimited battery is planned as one for a fortnight, and no battery as one for more than a year.
    hours = 24 * (14 if setting.capacity is None else 365)
    enough = (
        device.initial
        + device.reserve
        + 2 * burst
        + hours * hour(outlook.day) * setting.blocks * outlook.mean
    )
    top = min(store.capacity, enough) / (1 - store.leakage)
    count = min(_TABLE // (len(outlook.usual) * 2 * outlook.knots) + 1, _LEVELS)
    # Closer near empty, where a burst more or less matters most.
    span = max(top - store.reserve, 1e-9 * (burst + top))
    curve = max(1.5, math.log(span / (setting.blocks * burst), count))
    above = span * np.linspace(0, 1, count - bool(store.reserve)) ** curve
    rungs = ladder(setting.channel, device, history.max() + top, _RUNGS)
    return Chooser(store, setting.blocks, rungs, np.union1d(0.0, store.reserve + above))


def _short(values: Any) -> Floats:
    """Six digits, which keeps the stored file small."""
    return np.reshape([float(f"{value:.6g}") for value in np.ravel(values).tolist()], np.shape(values))


def fit(setting: Policy, given: Any, day: int) -> Model:
    """`setting` gives the channel, the sizes and the device, and `given` the history."""
    day, periods = checks.whole("day", day), setting.periods
    history = measured = checked_history(given, day)
    if history.size < _SHORT * day:  # it shows one season only, so imagine a darker and a brighter one
        history = np.vstack([measured, measured / 2, measured * 2])
    outlook, signs = fit_outlook(history, day)
    slots, chooser = len(outlook.usual), _chooser(setting, history, outlook)
    cases = [_transitions(outlook, slot, history, signs) for slot in range(slots)]
    battery, unit = carried(chooser.store, chooser.levels), hour(day)

    # Go back from an end until it is too far off to matter. One more day then gives the tables for any day.
    lasting = chooser.levels[-1] / (setting.blocks * outlook.mean)
    far = math.ceil(min(72 * unit + 2 * lasting, _LONGEST * unit))
    rises = np.zeros((2 * outlook.knots, battery.size - 1))
    daily, tables, ending, group = np.zeros((slots, *rises.shape)), list[Floats](), [], None
    for left in range(far + day):
        period = (periods or 0) - 1 - left
        slot = outlook.slot(period)
        if left:
            case = cases[slot]
            later = outlook.shares(outlook.place(outlook.slot(period + 1), case.signs)) @ rises
            value = chooser.best(later, case.harvest, np.broadcast_to(battery, (len(later), battery.size)))[0]
            rises = case.regression @ np.diff(value, axis=1)
        if left >= far:
            daily[slot] += rises
        elif left < (periods or 0):
            if left < 2 * unit or group != (slot, left // unit):  # short periods share a table for an hour
                tables.append(rises)
            group = slot, left // unit
            ending.append(slots + len(tables) - 1)
    daily /= np.bincount(outlook.slot(np.arange(day)))[:, None, None]
    found = (
        _short([*daily, *tables]),
        np.array(ending, np.int64),
        _examples(outlook, measured, signs[: len(measured)]),
    )
    return Model(outlook, chooser.rungs.power[1:], chooser.levels, *found)
