"""Figure 1: outage against transmit power."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, canvas, legend, note, power_axis, series
from ehpower._support.labels import MODELS, SHAPES
from ehpower._support.table import Table, Tables
from ehpower.replication.settings.words import link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config


def _draw_tangent(axes: Axes, curve: Table, thresholds: Table) -> None:
    """The line from (0, 1) that touches the curve at P_a, and the points at P_a and P_b."""
    p_a, outage = thresholds.number("p_a"), thresholds.number("outage_at_p_a")
    axes.plot(curve["power"], 1 - (1 - outage) * curve["power"] / p_a, label="Tangent from (0, 1)", **GUIDE)
    for column, symbol in (("p_a", "$P_a$"), ("p_b", "$P_b$")):
        point = thresholds.number(column), thresholds.number(f"outage_at_{column}")
        axes.plot(*point, "o", color="black")
        note(axes, symbol, point, (5, 3))


def draw(tables: Tables) -> Figure:
    figure, (axes,) = canvas()
    curves, thresholds = tables["fig1"], tables["thresholds"]
    model = curves.text("model")
    others = list(curves.where(configured=False).groups("shape"))
    for shape, curve in curves.groups("shape").items():
        label = f"${SHAPES[model][1]} = {float(shape):g}$" if shape else f"{MODELS[model]} fading"
        style = series(1 + others.index(shape)) if shape in others else series(0)  # the run's own is black
        axes.plot(curve["power"], curve["outage"], label=label, **style)
    if thresholds.text("type") == "B":
        _draw_tangent(axes, curves.where(configured=True), thresholds)
    axes.set(xlabel="Transmit power $P$", ylabel="Outage probability $F(P)$")
    axes.set(xlim=(0, curves["power"].max()), ylim=(0, 1.03))
    power_axis(axes)
    legend(figure, axes, 4)
    return figure


def caption(settings: "Config") -> str:
    return (
        f"Outage probability against transmit power for {link_name(settings, 'curves')}. If F is of Type B,"
        " it is concave up to P_b, and the line from (0, 1) touches it at P_a."
    )
