"""Name the points of a crowded plot, each in the nearest place that is free."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from ehpower._support.drawing import GUIDE

_REACHES = (4, 10, 18, 28, 40, 54, 70, 90)  # in points, from the point to the label's edge
_MARGIN = np.array([[-2, -1], [10, 1]])  # around a text that is there already, with room for its leader
_DIRECTIONS = np.exp(2j * np.pi * (np.arange(24) / 24 + 1 / 8)).view(float).reshape(-1, 2)


def _along(path: Any) -> Any:
    """Points about one apart on a line."""
    length = np.r_[0, np.hypot(*np.diff(path, axis=0).T).cumsum()]
    return np.column_stack([np.interp(np.arange(0, length[-1] + 1), length, one) for one in path.T])


def name_points(axes: Axes, labels: Iterable[tuple[str, tuple[float, float], str]]) -> None:
    """Each label is a text, its point and a colour. Call it last, as it avoids all that is drawn."""
    figure: Any = axes.figure
    figure.draw_without_rendering()
    scale = 72 / figure.dpi
    lines = [scale * line.get_transform().transform(line.get_xydata()) for line in axes.lines]
    ink = np.vstack([_along(line) for line in lines])
    marks = np.vstack(
        [path for path, line in zip(lines, axes.lines, strict=True) if line.get_marker() != "None"]
    )
    frame = scale * axes.bbox.get_points()
    taken = [scale * Text.get_window_extent(text).get_points() + _MARGIN for text in axes.texts]

    for text, point, colour in labels:
        label = axes.annotate(
            text, point, (0, 0), textcoords="offset points", ha="center", va="center", color=colour
        )
        half, origin = scale * label.get_window_extent().size / 2 + 1, scale * axes.transData.transform(point)
        label.remove()

        def cost(reach: int, way: Any, half: Any = half, origin: Any = origin) -> tuple[float, Any]:
            centre = origin + way * (reach + (half / np.maximum(abs(way), 1e-9)).min())
            box = np.array([centre - half, centre + half])
            leader = _along(np.array([origin + 3 * way, origin + reach * way]))
            clashes = sum(bool((box[0] < other[1]).all() and (other[0] < box[1]).all()) for other in taken)
            clashes += bool((box[0] < frame[0]).any() or (box[1] > frame[1]).any())
            crossed = sum(((leader > other[0]) & (leader < other[1])).all(axis=1).any() for other in taken)
            covered = (abs(ink - centre) < half).all(axis=1).sum() + 20 * (
                abs(marks - centre) < half + 3
            ).all(axis=1).sum()
            return 1e4 * clashes + 60 * crossed + 3 * covered + reach, (reach, centre - origin, box)

        tried: list[tuple[float, Any]] = []
        for reach in _REACHES:
            if all(reach < price for price, _ in tried):  # a place costs at least its reach
                tried += [cost(reach, way) for way in _DIRECTIONS]
        reach, offset, box = min(tried, key=lambda one: one[0])[1]
        taken.append(box)
        leader = (
            {"arrowstyle": "-", "shrinkA": 0, "shrinkB": 2, **GUIDE, "linewidth": 0.5} if reach > 4 else None
        )
        axes.annotate(
            text,
            point,
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            color=colour,
            arrowprops=leader,
        ).set_in_layout(False)
