"""A swept table: outage against a key, in lines and panels, or as a heat map over two keys."""

import itertools
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ehpower._support.drawing import decibel_axis, legend, literal, logarithmic, series
from ehpower._support.labels import policy_label
from ehpower._support.table import Table
from ehpower.replication.plots.sweep_series import named_series
from ehpower.replication.sweeps.view import SERIES, View, key_label, setting_label, value_label

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config

_SUBJECTS = {
    "thresholds": "The thresholds P_a and P_b",
    "fig3": "The least outage at N = 1, as in Figure 3",
    "fig4": "Optimal and on-off outage at N = 1, as in Figure 4",
    "fig5": "The outage of the offline and online policies of Figure 5",
    "fig6": "The outage of the allocations of Figure 6",
    "solar": "The outage of each policy on the measured trace",
}
_COLUMNS = 3
_MANY = 25  # values along an axis, past which markers and bars would hide the lines


def _typeset(label: str) -> str:
    """A label with our symbols set as mathematics, and nothing else."""
    return re.sub(r"(?<!\S)([βKmqRNMP]|Q₁|P_[ab])(?=$| =|,)", r"$\1$", literal(label)).replace("Q₁", "Q_1")


def _numbers(cells: list[str]) -> tuple[Any, str]:
    """The cells as numbers, with their common unit, or None if they are words or include infinity."""
    numbers, units = zip(*(cell.partition(" ")[::2] for cell in cells), strict=True)
    try:
        values = np.array(numbers, float)
    except ValueError:
        return None, ""
    return (values, units[0]) if np.isfinite(values).all() and len(set(units)) == 1 else (None, "")


class _Scale:
    """Where the cells of one column stand along an axis."""

    def __init__(self, table: Table, name: str, view: View, asked: str) -> None:
        self.name, self.cells = name, list(table.groups(name))
        values, unit = _numbers(self.cells)
        self.is_numeric = values is not None and len(self.cells) > 1
        self.label = _typeset(key_label(name)) + (f", in units of ${unit}$" if unit in ("P_a", "P_b") else "")
        if not self.is_numeric:
            values = np.arange(len(self.cells))
        self.places = dict(zip(self.cells, values, strict=True))
        positive = self.is_numeric and values.min() > 0
        self.decibels, self._view = positive and name in view.decibels, view
        steps = np.diff(np.sort(values))
        spreads = (
            positive and len(values) > 2 and values.max() >= 4 * values.min() and steps[-1] > 1.5 * steps[0]
        )
        self.log = (
            self.decibels or (positive and view.log in (asked, "both")) or (view.log == "auto" and spreads)
        )

    def label_axis(self, axis: Axis) -> None:
        places = list(self.places.values())
        apart = np.sort(np.log(places) if self.log else places)
        if self.decibels:
            decibel_axis(axis)
        elif not self.is_numeric or (len(places) <= 6 and np.diff(apart).min() > 0.12 * np.ptp(apart)):
            labels = [literal(value_label(self.name, cell, self._view, 3)) for cell in self.cells]
            axis.set_ticks(places, labels)
            if sum(map(len, labels)) > 24 and axis is axis.axes.xaxis:
                axis.set_ticklabels(labels, rotation=30, ha="right")
            axis.set_ticks([], minor=True)
        elif self.log and max(places) < 300 * min(places):
            axis.get_major_locator().set_params(subs=(1, 2, 5))  # type: ignore[call-arg]
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")


def _title(name: str, cell: str, view: View) -> str:
    return cell if name == SERIES else _typeset(setting_label(name, cell, view=view))


def _lines(axes: Axes, rows: Table, view: View, x: _Scale, order: list[str]) -> None:
    for cell, line in rows.groups(view.y).items():
        places = np.array([x.places[one.text(view.x)] for one in line])
        sort, style = places.argsort(), series(order.index(cell), markers=len(x.cells) <= _MANY)
        if "inf" not in x.cells and not x.is_numeric:  # words have no order, so lines only guide the eye
            style["linewidth"] = 0.5
        axes.plot(places[sort], line["value"][sort], label=_title(view.y, cell, view), **style)
        if "ci_low" in line.columns:
            ends, colour = (line["ci_low"][sort], line["ci_high"][sort]), style["color"]
            if len(x.cells) <= _MANY:
                axes.vlines(places[sort], *ends, color=colour, linewidth=0.7)
            else:
                axes.fill_between(places[sort], *ends, color=colour, alpha=0.18, linewidth=0)


def _edges(scale: _Scale) -> tuple[Any, list[str]]:
    """The borders of a map's cells along one axis, and the cells in that order."""
    cells = sorted(scale.cells, key=scale.places.__getitem__)
    centres = np.array([scale.places[cell] for cell in cells], float)
    centres = np.log(centres) if scale.log else centres
    inner = (centres[1:] + centres[:-1]) / 2
    edges = np.r_[2 * centres[0] - inner[0], inner, 2 * centres[-1] - inner[-1]]
    return np.exp(edges) if scale.log else edges, cells


def _map(axes: Axes, rows: Table, view: View, x: _Scale, y: _Scale, norm: Normalize) -> Any:
    (across, columns), (up, lines) = _edges(x), _edges(y)
    values = {(one.text(view.y), one.text(view.x)): one.number("value") for one in rows}
    grid = [[values.get((line, column), math.nan) for column in columns] for line in lines]
    axes.grid(False)
    return axes.pcolormesh(
        across, up, np.maximum(grid, norm.vmin or 0), norm=norm, cmap="cividis", rasterized=True
    )


def draw(swept: Table, view: View) -> Figure:
    table, quantity = named_series(swept, view)
    cells = list(itertools.product(*(table.groups(name) for name in reversed(view.panels))))
    columns = min(len(table.groups(view.panels[0])), _COLUMNS) if view.panels else 1
    count, order = math.ceil(len(cells) / columns), list(table.groups(view.y))
    order.sort(key=lambda label: label == policy_label("offline_bound"))  # only some points have it
    size = (4.6, 3.5) if len(cells) == 1 else (2.2 + 1.7 * columns, 1.1 + 1.9 * count)
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(count, columns, squeeze=False).flat)
    x = _Scale(table, view.x, view, "x")
    values = table["value"]
    low, high = values[values > 0].min(initial=1), values.max()
    y = _Scale(table, view.y, view, "") if view.is_map else None
    norm = LogNorm(low, high) if view.log in ("y", "both") and high > low else Normalize(values.min(), high)

    for index, (axes, where) in enumerate(zip(panels, cells, strict=False)):
        place = list(zip(reversed(view.panels), where, strict=True))
        rows = table
        for name, cell in place:
            rows = rows.groups(name).get(cell, table.holding([]))
        axes.set_xscale("log" if x.log else "linear")
        if y:
            axes.set_yscale("log" if y.log else "linear")
            mesh = _map(axes, rows, view, x, y, norm)
            axes.set_ylabel(y.label if index % columns == 0 else "")
            y.label_axis(axes.yaxis)
        elif len(rows):
            _lines(axes, rows, view, x, order)
            # Panels in one row share their range, unless they differ along the table's own axis.
            peers = (
                table.groups(place[0][0])[place[0][1]] if len(place) > 1 or view.own in view.panels else table
            )
            _range(axes, peers, view)
        axes.set_xlabel(x.label if index + columns >= len(cells) else "")
        x.label_axis(axes.xaxis)
        axes.set_title(", ".join(_title(name, cell, view) for name, cell in reversed(place)), size=9)
    for axes in panels[len(cells) :]:
        axes.remove()
    if y:
        figure.colorbar(mesh, ax=panels[: len(cells)], label=quantity, aspect=30)
    else:
        figure.supylabel(quantity, size=10)
        fullest = max(panels[: len(cells)], key=lambda axes: len(axes.lines))
        legend(figure, fullest, 2 if columns == 1 else 3 if columns == 2 or len(order) in (5, 6) else 4)
    return figure


def _range(axes: Axes, rows: Table, view: View) -> None:
    values = np.concatenate(
        [rows[column] for column in ("value", "ci_low", "ci_high") if column in rows.columns]
    )
    low, high = values.min(), values.max()
    if view.log in ("y", "both") or (view.log == "auto" and low > 0 and high > 100 * low):
        logarithmic(axes, values)
    else:
        margin = max(0.06 * (high - low), 0.005 * high, 1e-6)
        axes.set_ylim(max(low - margin, 0), high + margin)
        axes.ticklabel_format(axis="y", useOffset=False)


def _in_words(name: str) -> str:
    label = key_label(name)
    if label == name:
        return name
    label = label if name.startswith("fading.") and name != "fading.model" else label[0].lower() + label[1:]
    return f"{label} ({name})" if "." in name else label


def caption(settings: "Config", view: View) -> str:
    names = (view.x, view.y) if view.is_map else (view.x,)
    against = " and ".join(_in_words(name) for name in names)
    shown = view.only | (
        {view.own: list(dict.fromkeys(view.renamed.values()))} if view.own and view.renamed else {}
    )
    held = [
        setting_label(name, *cells, view=view)
        for name, cells in shown.items()
        if name not in (*view.panels, view.y)
    ]
    sampled = view.table in ("fig5", "solar") and not view.is_map
    return " ".join(
        [
            f"{_SUBJECTS[view.table]}, against {against}{', at ' * bool(held)}{' and '.join(held)}.",
            "Settings that are not swept are the scenario's.",
            *["Bars or bands are 95% intervals, and may be smaller than the markers."] * sampled,
            *["All points share their random numbers."] * (view.table == "fig5"),
        ]
    )
