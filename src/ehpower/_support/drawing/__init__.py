"""What all figures share: one style, a canvas, kinds of axis, and saving to the same bytes every time."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import NDArray

from ehpower._support.files import atomic
from ehpower._support.table import Table

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and markers serve grey print.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 1)))
_MARKERS = "osv^DxP*"
# No dates, so that a figure's bytes depend on its content alone.
_METADATA: dict[str, dict[str, Any]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}

_LOG_MARGIN = 1.3  # the factor by which a log axis reaches past its values
_DECIBELS_SHOWN = 25  # of an axis that started at a power of 0

GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.7}  # for lines that are not data


def series(index: int, markers: bool = False) -> dict[str, Any]:
    """The style of a figure's curve with this index."""
    style = {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
    if markers:
        style |= {"marker": _MARKERS[index % len(_MARKERS)], "markerfacecolor": "none"}
    return style


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def canvas(panels: int = 1, height: float = 3.5, **shared: Any) -> tuple[Figure, list[Axes]]:
    """An empty figure, to be filled inside the function that is given to `save`.

    Panels are stacked, so that every figure fits a column or a phone.

    Parameters
    ----------
    panels : int, default 1
        How many sets of axes it has.
    height : float, default 3.5
        In inches. The width is 4.6 inches.
    **shared
        Passed to Matplotlib's `Figure.subplots`, such as ``sharex=True``.

    Returns
    -------
    figure : matplotlib.figure.Figure
    axes : list of matplotlib.axes.Axes
        One for each panel, from the top.

    Raises
    ------
    ValueError
        If `panels` is less than 1 or `height` is negative.

    Examples
    --------
    >>> from ehpower.script import canvas
    >>> figure, (upper, lower) = canvas(2, height=5, sharex=True)
    >>> figure.get_size_inches().tolist()
    [4.6, 5.0]
    """
    figure = Figure(figsize=(4.6, height), layout="constrained")
    return figure, list(figure.subplots(panels, squeeze=False, **shared)[:, 0])


def legend(figure: Figure, axes: Axes, columns: int = 2) -> None:
    """Above the axes, where it hides no data."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def note(
    axes: Axes, text: str, point: tuple[float, float], offset: tuple[float, float], **style: Any
) -> None:
    """Write `text` beside a point of the data. The `offset` is in points."""
    axes.annotate(text, point, offset, textcoords="offset points", **style)


def with_interval(axes: Axes, rows: Table, x: str, y: str, label: str | None, **style: Any) -> None:
    """Draw column `y` against `x`, with bars from `ci_low` to `ci_high`."""
    bars = rows[y] - rows["ci_low"], rows["ci_high"] - rows[y]
    axes.errorbar(rows[x], rows[y], bars, label=label, elinewidth=0.7, capsize=1.5, capthick=0.7, **style)


def logarithmic(axes: Axes, values: NDArray[np.float64]) -> None:
    """A log axis that covers the values above 0, with plain labels while it spans few decades."""
    low, high = values[values > 0].min(initial=1), values.max()
    axes.set(ylim=(low / _LOG_MARGIN, max(high, low) * _LOG_MARGIN), yscale="log")
    if high < 1e3 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")


def decibel_axis(axis: Axis) -> None:
    """Label a logarithmic axis of power in dB."""
    low, high = (10 * math.log10(end) for end in sorted(axis.get_view_interval()))
    ticks = MaxNLocator(6, steps=[1, 2, 3, 5, 10]).tick_values(low, high)
    ticks = [tick for tick in ticks if low <= tick <= high]
    axis.set_ticks([10 ** (tick / 10) for tick in ticks], [f"{tick:g}".replace("-", "−") for tick in ticks])
    axis.set_ticks([], minor=True)
    if axis.get_label_text():
        axis.set_label_text(f"{axis.get_label_text()} (dB)")


def power_axis(axes: Axes) -> None:
    """Mark the x axis as one of power, which the user may ask to have in dB."""
    axes.xaxis.set_gid("power")


def in_decibels(draw: Callable[[], Figure]) -> Figure:
    """The figure with each `power_axis` in dB."""
    figure = draw()
    for axes in figure.axes:
        if axes.xaxis.get_gid() != "power":
            continue
        least, right = axes.dataLim.x0, axes.get_xlim()[1]
        nearly_zero = max(right / 10 ** (_DECIBELS_SHOWN / 10), axes.dataLim.minposx)
        left = least / 1.1 if least > 0 else nearly_zero
        axes.set(xlim=(left, right), xscale="log")
        decibel_axis(axes.xaxis)
    return figure


def save(draw: Callable[[], Figure], paths: Iterable[Path], dpi: int) -> None:
    """Draw a figure in the project's style, whatever the user's own Matplotlib settings are, and write it.

    Each file is written whole or not at all, and holds no date, so the same figure gives the same bytes.

    Parameters
    ----------
    draw : callable
        Takes no arguments, and returns a figure from `canvas`. It is called once, with the style in force.
    paths : iterable of pathlib.Path
        The files to write. Each ends in ``.pdf``, ``.png`` or ``.svg``. Missing folders are made.
    dpi : int
        Dots per inch of a PNG.

    Raises
    ------
    OSError
        If a file cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from ehpower.script import canvas, save
    >>> def draw():
    ...     figure, (axes,) = canvas()
    ...     axes.plot([1, 2, 4], [0.5, 0.2, 0.1])
    ...     return figure
    >>> with TemporaryDirectory() as folder:
    ...     save(draw, [Path(folder, "outage.pdf")], dpi=200)
    ...     Path(folder, "outage.pdf").read_bytes()[:4]
    b'%PDF'
    """
    with matplotlib.style.context(["default", Path(__file__).with_name("style.mplstyle")]):
        figure = draw()
        figure.align_ylabels()
        # Lay out once. Otherwise each format would nudge the next.
        engine = figure.get_layout_engine()
        assert engine
        engine.execute(figure)
        figure.set_layout_engine("none")
        for path in paths:
            with atomic(path) as partial:
                figure.savefig(partial, dpi=dpi, metadata=_METADATA[path.suffix.lower()])
