"""Where the cells of one column of a swept table stand along an axis, and how that axis is labelled."""

import re

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from ehpower._support.drawing import decibel_axis, literal
from ehpower._support.table import Table
from ehpower.replication.sweeps.labels import key_label, value_label
from ehpower.replication.sweeps.view import View

Array = NDArray[np.float64]

_MOST_TICKS = 6  # up to so many values, each gets a tick of its own
_LEAST_GAP = 0.12  # between such ticks, as a share of the axis
_LEVEL_CHARACTERS = 24  # tick labels that are longer together are slanted
_PLAIN_RATIO = 300  # a log axis that spans less is labelled 1, 2, 5, and not in powers of ten
# One of our symbols, as a word of its own that ends the label or stands before " =" or a comma.
_SYMBOL = re.compile(r"(?<!\S)([βKmqRNMP]|Q₁|P_[ab])(?=$| =|,)")


def typeset(label: str) -> str:
    """A label with our symbols set as mathematics, and nothing else."""
    return _SYMBOL.sub(r"$\1$", literal(label)).replace("Q₁", "Q_1")


def _numbers(cells: list[str]) -> tuple[Array | None, str]:
    """The cells as numbers, with their common unit, or None if they are words or include infinity."""
    numbers, units = zip(*(cell.partition(" ")[::2] for cell in cells), strict=True)
    try:
        values = np.array(numbers, float)
    except ValueError:
        return None, ""
    if not np.isfinite(values).all() or len(set(units)) > 1:
        return None, ""
    return values, units[0]


def _spread_out(values: Array) -> bool:
    """Whether positive values look like a geometric series: a wide range, in steps that grow."""
    steps = np.diff(np.sort(values))
    return len(values) > 2 and values.max() >= 4 * values.min() and steps[-1] > 1.5 * steps[0]


class SweptAxis:
    """The column `name` as an axis. It is logarithmic if the view's `log` is `letter` or "both"."""

    def __init__(self, table: Table, name: str, view: View, letter: str) -> None:
        self.name, self._view = name, view
        self.cells = list(table.groups(name))
        values, unit = _numbers(self.cells)
        self.label = typeset(key_label(name))
        if unit in ("P_a", "P_b"):
            self.label += f", in units of ${unit}$"

        self.is_numeric = values is not None and len(self.cells) > 1
        if values is None or not self.is_numeric:
            values = np.arange(len(self.cells), dtype=float)
        self.places = dict(zip(self.cells, values, strict=True))

        positive = self.is_numeric and values.min() > 0
        self.decibels = positive and name in view.decibels
        wants_log = _spread_out(values) if view.log == "auto" else view.log in (letter, "both")
        self.log = self.decibels or (positive and wants_log)

    @property
    def scale(self) -> str:
        return "log" if self.log else "linear"

    def borders(self) -> tuple[Array, list[str]]:
        """The borders of a heat map's cells, halfway between their centres, and the cells in that order."""
        cells = sorted(self.cells, key=self.places.__getitem__)
        centres = np.array([self.places[cell] for cell in cells])
        if self.log:
            centres = np.log(centres)
        inner = (centres[1:] + centres[:-1]) / 2
        borders = np.r_[2 * centres[0] - inner[0], inner, 2 * centres[-1] - inner[-1]]
        return np.exp(borders) if self.log else borders, cells

    def set_ticks(self, axis: Axis) -> None:
        places = list(self.places.values())
        if self.decibels:
            decibel_axis(axis)
        elif not self.is_numeric or self._has_room_for_each():
            self._tick_each(axis)
        elif self.log and max(places) < _PLAIN_RATIO * min(places):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")

    def _has_room_for_each(self) -> bool:
        places = np.sort(list(self.places.values()))
        if self.log:
            places = np.log(places)
        return len(places) <= _MOST_TICKS and np.diff(places).min() > _LEAST_GAP * np.ptp(places)

    def _tick_each(self, axis: Axis) -> None:
        labels = [literal(value_label(self.name, cell, self._view, 3)) for cell in self.cells]
        axis.set_ticks(list(self.places.values()), labels)
        if sum(map(len, labels)) > _LEVEL_CHARACTERS and axis is axis.axes.xaxis:
            axis.set_ticklabels(labels, rotation=30, ha="right")
        axis.set_ticks([], minor=True)
