"""Figure 1: outage against transmit power."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, canvas, legend, note, power_axis, series
from ehpower._support.labels import MODELS, SHAPES
from ehpower._support.table import Tables
from ehpower.replication.settings.words import link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config


def draw(tables: Tables) -> Figure:
    figure, (axes,) = canvas()
    curves, known = tables["fig1"], tables["thresholds"]
    model, others = curves.text("model"), 0
    for shape, curve in curves.groups("shape").items():
        label = f"${SHAPES[model][1]} = {float(shape):g}$" if shape else f"{MODELS[model]} fading"
        configured = curve.text("configured") == "true"
        others += not configured
        axes.plot(curve["power"], curve["outage"], label=label, **series(0 if configured else others))
    if known.text("type") == "B":
        points = {name: (known.number(f"p_{name}"), known.number(f"outage_at_p_{name}")) for name in "ab"}
        power, (p_a, outage) = curves.where(configured=True)["power"], points["a"]
        axes.plot(power, 1 - (1 - outage) * power / p_a, label="Tangent from (0, 1)", **GUIDE)
        for name, point in points.items():
            axes.plot(*point, "o", color="black")
            note(axes, f"$P_{name}$", point, (5, 3))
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
