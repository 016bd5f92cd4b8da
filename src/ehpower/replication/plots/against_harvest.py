"""Figure 3: outage against the harvest rate, at N = 1."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, canvas, legend, note, power_axis, series
from ehpower._support.table import Tables
from ehpower.replication.settings.words import link_name, listed

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config


def draw(tables: Tables) -> Figure:
    figure, (axes,) = canvas(height=3.7)
    table, known = tables["fig3"], tables["thresholds"]
    uniform, limit = table.where(scheme="uniform"), table.where(scheme="limit")
    axes.plot(uniform["harvest"], uniform["outage"], label="Uniform", **series(1))
    for index, (blocks, rows) in enumerate(table.where(scheme="optimal").groups("blocks").items(), 2):
        axes.plot(rows["harvest"], rows["outage"], label=f"Optimal, $M = {blocks}$", **series(index))
    axes.plot(limit["harvest"], limit["outage"], label=r"Optimal, $M \to \infty$", **series(0), linewidth=0.8)
    if known.text("type") == "B":
        axes.axvline(known.number("p_a"), linestyle="--", **GUIDE)
        note(axes, "$P_a$", (known.number("p_a"), 1), (4, -12))
    axes.set(xlabel="Harvest rate $Q_1$", ylabel="Average outage probability")
    axes.set(xlim=(0, table["harvest"].max()), ylim=(0, 1.03))
    power_axis(axes)
    legend(figure, axes, 3)
    return figure


def caption(settings: "Config") -> str:
    return (
        "Least outage against the harvest rate at N = 1 and M ="
        f" {listed(settings.single_period.blocks)}, for {link_name(settings, 'single_period')}. At M = 1 the"
        " optimum is uniform power."
    )
