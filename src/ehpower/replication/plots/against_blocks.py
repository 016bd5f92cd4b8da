"""Figure 4: outage against the number of blocks, at N = 1."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import canvas, legend, series
from ehpower._support.table import Tables
from ehpower.replication.settings.words import link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config


def draw(tables: Tables) -> Figure:
    figure, (whole, close) = canvas(2, height=4.9, sharex=True)
    schemes = tables["fig4"].groups("scheme")
    for axes in (whole, close):
        for scheme, label, index in (
            ("on_off", "On-off", 2),
            ("optimal", "Optimal", 1),
            ("limit", r"$M \to \infty$", 0),
        ):
            rows = schemes[scheme]
            style = series(index, markers=scheme != "limit")
            axes.plot(rows["blocks"], rows["outage"], label=label, markersize=2.5, linewidth=0.9, **style)
        axes.set_ylabel("Average outage probability")
    limit = schemes["limit"].number("outage")
    span = schemes["optimal"]["outage"].max() - limit
    if span > 1e-9:
        close.set_ylim(limit - 0.06 * span, limit + 1.1 * span)
    close.set(xlabel="Blocks $M$", title="The same, near the limit")
    close.set_xlim(left=0)
    close.locator_params(axis="x", integer=True)
    legend(figure, whole, 3)
    return figure


def caption(settings: "Config") -> str:
    return (
        f"Optimal and on-off outage against M, up to {settings.convergence.max_blocks}, at N = 1"
        f" and Q₁ = {settings.convergence.harvest:g}, for {link_name(settings, 'convergence')}."
    )
