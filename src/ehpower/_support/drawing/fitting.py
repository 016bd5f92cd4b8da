"""Make text fit a figure whose width is fixed: by fewer columns, more lines or fewer tick labels."""

import itertools
import math
import re

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

from ehpower._support.drawing.styles import current_style

WORDS = "words"  # as the `gid` of an axis, it says that its ticks are words

_LEGEND_ROOM = 0.5  # the inches that a figure's height allows for its legend
_EDGE = 0.1  # the inches that a legend leaves free, both sides together
_OVERHANG = 0.25  # the inches by which an axis' label may be longer than the axis
_TICK_GAP = 3  # the least points between two tick labels
# Letters, escaped dollars and whole formulas: a line is not broken inside mathematics.
_WORD = re.compile(r"(?:\\\$|\$(?:\\\$|[^$])*\$|\S)+")


def inches_wide(artist: Artist) -> float:
    assert artist.figure
    return artist.get_window_extent().width / artist.figure.dpi


def _inches_long(text: Text) -> float:
    """Along its lines, which are level or upright."""
    assert text.figure
    box = text.get_window_extent()
    return (box.height if text.get_rotation() == 90 else box.width) / text.figure.dpi


def wrap(text: Text, inches: float) -> bool:
    """Break a text at its spaces, so that no line is longer than `inches`, unless one word is.

    Returns whether it was too long.
    """
    if not text.get_text() or _inches_long(text) <= inches:
        return False
    lines: list[str] = []
    for word in _WORD.findall(text.get_text()):
        text.set_text(f"{lines[-1]} {word}" if lines else word)
        if lines and _inches_long(text) <= inches:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    text.set_text("\n".join(lines))
    return True


def wrap_labels(axes: Axes) -> bool:
    """Break the labels of axes that have their size, if they are too long. Returns whether any was."""
    width, height = np.array(axes.bbox.size) / axes.figure.dpi + _OVERHANG
    return any([wrap(axes.xaxis.label, width), wrap(axes.yaxis.label, height)])


def wrap_legend(legend: Legend, inches: float) -> None:
    """Break the entries of a legend of one column, and its title, so that it is at most `inches` wide."""
    if inches_wide(legend) <= inches:
        return
    size = legend.prop.get_size_in_points() / 72
    handle = (legend.handlelength + legend.handletextpad + 2 * legend.borderpad) * size
    wrap(legend.get_title(), inches)
    for text in legend.get_texts():
        label = text.get_text()
        wrap(text, inches - handle)
        if inches_wide(text) > inches - handle:
            raise ValueError(f"the label {label!r} is wider than the figure; shorten it, or give it spaces")


def legend_above(figure: Figure, entries: list[tuple[Artist, str]], columns: int) -> None:
    """A legend above the axes, where it hides no data, in as many of `columns` as fit.

    The figure grows with a tall legend, so that the axes keep their size.
    """
    room = figure.get_figwidth() - _EDGE
    handles, labels = zip(*entries, strict=True)
    # For each number of rows, the fewest columns: five entries stand as 3 and 2, and not as 4 and 1.
    even = {math.ceil(len(entries) / rows) for rows in range(1, len(entries) + 1)}
    for count in sorted((count for count in even if count <= columns), reverse=True):
        legend = figure.legend(handles, labels, loc="outside upper center", ncols=count)
        if count == 1 or inches_wide(legend) <= room:
            break
        legend.remove()
    wrap_legend(legend, room)
    height = legend.get_window_extent().height / figure.dpi
    allowed = _LEGEND_ROOM * current_style().height_share
    figure.set_figheight(figure.get_figheight() + max(height - allowed, 0))


def _x_labels(axes: Axes) -> dict[float, Text]:
    left, right = sorted(axes.get_xlim())
    labels = ((label.get_position()[0], label) for label in axes.get_xticklabels() if label.get_text())
    return dict(sorted((place, label) for place, label in labels if left <= place <= right))


def _collide(labels: list[Text], gap: float) -> bool:
    boxes = [label.get_window_extent() for label in labels]
    return any(left.x1 + gap > right.x0 for left, right in itertools.pairwise(boxes))


def _part_words(axes: Axes, labels: dict[float, Text], gap: float) -> None:
    texts = list(labels.values())
    whole = [text.get_text() for text in texts]
    for text in texts:
        wrap(text, (axes.bbox.width / len(texts) - gap) / axes.figure.dpi)
    if _collide(texts, gap):
        axes.set_xticks(list(labels), whole, rotation=90)
        figure, place = axes.figure, axes.get_subplotspec()
        if isinstance(figure, Figure) and place and place.is_first_col():  # once for each row of panels
            figure.set_figheight(figure.get_figheight() + max(map(_inches_long, axes.get_xticklabels())))
    else:
        axes.set_xticks(list(labels), [text.get_text() for text in texts])


def part_tick_labels(axes: Axes) -> bool:
    """Keep the labels of an x axis from running into each other. Returns whether any had to change.

    Numbers are thinned out. Words are all needed, so they get more lines, or are stood on end.
    """
    labels = _x_labels(axes)
    texts = list(labels.values())
    gap = _TICK_GAP * axes.figure.dpi / 72
    if any(text.get_rotation() for text in texts) or not _collide(texts, gap):
        return False
    if axes.xaxis.get_gid() == WORDS:
        _part_words(axes, labels, gap)
        return True
    # The last label stays, as it may be the one that says "unlimited".
    thinned = (texts[::-step][::-1] for step in itertools.count(2))
    kept = next(some for some in thinned if not _collide(some, gap))
    axes.set_xticks(list(labels), [text.get_text() if text in kept else "" for text in texts])
    return True
