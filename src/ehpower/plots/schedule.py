"""A trace's harvest, the planned power and the battery, over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ehpower.plots import canvas, literal, series

_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def draw(schedule: Mapping[str, Any], blocks: int, step: float | None, title: str) -> Figure:
    """`step` is a period's length in seconds, if the trace has timestamps."""
    figure, panels = canvas(3, height=5, sharex=True)
    figure.set_figwidth(7.2)
    time, unit = np.append(0, schedule["blocks"].cumsum()) / blocks, "periods"
    if step:
        unit, seconds = next((pair for pair in _UNITS if time[-1] * step >= 3 * pair[1]), _UNITS[-1])
        time = time * step / seconds
    width = 1.0 if time.size < 1000 else 0.35
    lines = (
        ("harvest", "Harvest rate", 2),
        ("power", "Transmit power", 1),
        ("battery", "Battery (energy)", 0),
    )
    for axes, (column, label, index) in zip(panels, lines, strict=True):
        stored = column == "battery"
        values = np.append(0 if stored else schedule[column][0], schedule[column])
        style = "default" if stored else "steps-pre"
        axes.plot(time, values, drawstyle=style, color=series(index)["color"], linewidth=width)
        axes.set(ylabel=label, xlim=(0, time[-1]))
        axes.set_ylim(bottom=0)
    panels[0].set_title(literal(title), fontfamily=["STIXGeneral", "DejaVu Serif"])
    panels[-1].set_xlabel(f"Time covered by the readings, in {unit}")
    return figure
