"""A swept table: outage against a key, in lines and panels, or as a heat map over two keys."""

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ehpower._support.drawing import legend, logarithmic, series
from ehpower._support.labels import policy_label
from ehpower._support.table import Table
from ehpower.replication.plots.sweep_axis import SweptAxis, typeset
from ehpower.replication.plots.sweep_series import named_series
from ehpower.replication.sweeps.labels import key_label, setting_label
from ehpower.replication.sweeps.view import SERIES, View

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
_COLUMNS = 3  # of panels, at most
_MANY = 25  # values along an axis, past which markers and bars would hide the lines
_LOG_RATIO = 100  # outages that span more get a log axis


class _Panel(NamedTuple):
    """`peers` are the rows whose range it shares. Only the outer panels label their axes."""

    axes: Axes
    title: str
    rows: Table
    peers: Table
    is_leftmost: bool
    is_lowest: bool


def _title(name: str, cell: str, view: View) -> str:
    return cell if name == SERIES else typeset(setting_label(name, cell, view=view))


def _rows_at(table: Table, place: list[tuple[str, str]]) -> Table:
    """The rows that have these cells in these columns. There may be none."""
    for name, cell in place:
        table = table.groups(name).get(cell, table.holding([]))
    return table


def _panels(table: Table, view: View) -> tuple[Figure, list[_Panel], int]:
    """The empty figure, its panels and how many stand in a row. The first panel key runs along a row."""
    names = view.panels[::-1]
    places = [list(zip(names, cells, strict=True)) for cells in itertools.product(*map(table.groups, names))]
    columns = min(len(table.groups(view.panels[0])), _COLUMNS) if view.panels else 1
    rows = math.ceil(len(places) / columns)
    size = (4.6, 3.5) if len(places) == 1 else (2.2 + 1.7 * columns, 1.1 + 1.9 * rows)
    figure = Figure(figsize=size, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for unused in grid[len(places) :]:
        unused.remove()

    # With two panel keys, each row has a range of its own. So has each value of the table's own axis.
    ranges_differ = len(names) > 1 or view.own in names
    panels = [
        _Panel(
            axes=grid[index],
            title=", ".join(_title(name, cell, view) for name, cell in reversed(place)),
            rows=_rows_at(table, place),
            peers=_rows_at(table, place[:1]) if ranges_differ else table,
            is_leftmost=index % columns == 0,
            is_lowest=index + columns >= len(places),
        )
        for index, place in enumerate(places)
    ]
    return figure, panels, columns


def _label(panel: _Panel, x: SweptAxis) -> None:
    panel.axes.set_xlabel(x.label if panel.is_lowest else "")
    x.set_ticks(panel.axes.xaxis)
    panel.axes.set_title(panel.title, size=9)


def _draw_lines(axes: Axes, rows: Table, view: View, x: SweptAxis, order: list[str]) -> None:
    is_sparse = len(x.cells) <= _MANY
    for cell, line in rows.groups(view.y).items():
        places = np.array([x.places[row.text(view.x)] for row in line])
        rising = places.argsort()
        style = series(order.index(cell), markers=is_sparse)
        if "inf" not in x.cells and not x.is_numeric:  # words have no order, so lines only guide the eye
            style["linewidth"] = 0.5
        axes.plot(places[rising], line["value"][rising], label=_title(view.y, cell, view), **style)
        if "ci_low" not in line.columns:
            continue
        interval = places[rising], line["ci_low"][rising], line["ci_high"][rising]
        if is_sparse:
            axes.vlines(*interval, color=style["color"], linewidth=0.7)
        else:
            axes.fill_between(*interval, color=style["color"], alpha=0.18, linewidth=0)


def _set_range(axes: Axes, rows: Table, view: View) -> None:
    drawn = [column for column in ("value", "ci_low", "ci_high") if column in rows.columns]
    values = np.concatenate([rows[column] for column in drawn])
    low, high = values.min(), values.max()
    if view.log in ("y", "both") or (view.log == "auto" and low > 0 and high > _LOG_RATIO * low):
        logarithmic(axes, values)
    else:
        margin = max(0.06 * (high - low), 0.005 * high, 1e-6)
        axes.set_ylim(max(low - margin, 0), high + margin)
        axes.ticklabel_format(axis="y", useOffset=False)


def _legend_columns(panel_columns: int, entries: int) -> int:
    if panel_columns == 1:
        return 2
    if panel_columns == 2 or entries in (5, 6):  # four columns would leave a ragged second row
        return 3
    return 4


def _line_figure(table: Table, view: View, quantity: str) -> Figure:
    figure, panels, columns = _panels(table, view)
    x = SweptAxis(table, view.x, view, "x")
    # The bound goes last, as only some points have it.
    order = sorted(table.groups(view.y), key=lambda label: label == policy_label("offline_bound"))
    for panel in panels:
        panel.axes.set_xscale(x.scale)
        if len(panel.rows):
            _draw_lines(panel.axes, panel.rows, view, x, order)
            _set_range(panel.axes, panel.peers, view)
        _label(panel, x)
    figure.supylabel(quantity, size=10)
    fullest = max((panel.axes for panel in panels), key=lambda axes: len(axes.lines))
    legend(figure, fullest, _legend_columns(columns, len(order)))
    return figure


def _colour_range(table: Table, view: View) -> Normalize:
    values = table["value"]
    least_positive, high = values[values > 0].min(initial=1), values.max()
    if view.log in ("y", "both") and high > least_positive:
        return LogNorm(least_positive, high)
    return Normalize(values.min(), high)


def _heat_map(table: Table, view: View, quantity: str) -> Figure:
    figure, panels, _ = _panels(table, view)
    # On a map, `log: y` is about the colours, so the second axis follows only `both`.
    x, y = SweptAxis(table, view.x, view, "x"), SweptAxis(table, view.y, view, "both")
    (x_borders, x_cells), (y_borders, y_cells) = x.borders(), y.borders()
    norm = _colour_range(table, view)
    for panel in panels:
        values = {(row.text(view.x), row.text(view.y)): row.number("value") for row in panel.rows}
        grid = [[values.get((across, up), math.nan) for across in x_cells] for up in y_cells]
        shown = np.maximum(grid, norm.vmin or 0)  # 0 has no colour on a log scale
        panel.axes.set(xscale=x.scale, yscale=y.scale)
        panel.axes.grid(False)
        mesh = panel.axes.pcolormesh(x_borders, y_borders, shown, norm=norm, cmap="cividis", rasterized=True)
        panel.axes.set_ylabel(y.label if panel.is_leftmost else "")
        y.set_ticks(panel.axes.yaxis)
        _label(panel, x)
    figure.colorbar(mesh, ax=[panel.axes for panel in panels], label=quantity, aspect=30)
    return figure


def draw(swept: Table, view: View) -> Figure:
    table, quantity = named_series(swept, view)
    return _heat_map(table, view, quantity) if view.is_map else _line_figure(table, view, quantity)


def _in_words(name: str) -> str:
    """A column inside a sentence, such as "battery size (comparison.capacity)"."""
    label = key_label(name)
    if label == name:
        return name
    starts_with_a_name = name.startswith("fading.") and name != "fading.model"  # Weibull, Rician, Nakagami
    if not starts_with_a_name:
        label = label[0].lower() + label[1:]
    return f"{label} ({name})" if "." in name else label


def _held_settings(view: View) -> list[str]:
    """The swept keys of which the figure shows one value, and does not say which."""
    shown = dict(view.only)
    if view.own and view.renamed:
        shown[view.own] = list(dict.fromkeys(view.renamed.values()))
    labelled = (*view.panels, view.y)
    return [setting_label(name, *cells, view=view) for name, cells in shown.items() if name not in labelled]


def caption(settings: "Config", view: View) -> str:
    axes = (view.x, view.y) if view.is_map else (view.x,)
    subject = f"{_SUBJECTS[view.table]}, against {' and '.join(map(_in_words, axes))}"
    if held := _held_settings(view):
        subject += f", at {' and '.join(held)}"
    sentences = [f"{subject}.", "Settings that are not swept are the scenario's."]
    if view.table in ("fig5", "solar") and not view.is_map:
        sentences.append("Bars or bands are 95% intervals, and may be smaller than the markers.")
    if view.table == "fig5":
        sentences.append("All points share their random numbers.")
    return " ".join(sentences)
