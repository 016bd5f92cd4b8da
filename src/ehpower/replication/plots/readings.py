"""The look-ahead with q = 2 against q = N, under each reading of the paper."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, label_x, log_ticks, series, twin_canvas
from ehpower._support.table import Tables
from ehpower.replication.plots.chart import Curve, interval_of
from ehpower.replication.plots.lines import add_legend, draw_curve
from ehpower.replication.settings.words import link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config

_TITLES = {"period": "Replanning every period (the text)", "window": "Replanning once a window"}
# Each line: the offline solver that plans, whether q counts the current period, and the label.
_LINES = (
    ("optimal", True, "Optimal plan, now + 1 period"),
    ("optimal", False, "Optimal plan, now + 2 periods"),
    ("on_off", True, "On-off plan, now + 1 period"),
    ("on_off", False, "On-off plan, now + 2 periods"),
)


def draw(tables: Tables) -> Figure:
    figure, panels = twin_canvas(5.4)
    readings = tables["look_ahead_readings"].where(versus="q=N").groups("replan")
    curves = []
    for axes, (replan, rows) in zip(panels, readings.items(), strict=True):
        for index, (solver, counts_current, label) in enumerate(_LINES):
            line, style = (
                rows.where(solver=solver, counts_current=counts_current),
                series(index, markers=True),
            )
            curves.append(
                Curve(label, label, line["mean_harvest"], line["difference"], style, interval_of(line))
            )
            draw_curve(axes, curves[-1])
        axes.axhline(0, **GUIDE)
        axes.set(title=_TITLES[replan], ylabel="Outage of $q = 2$ less $q = N$", xscale="log")
    label_x(panels, "Mean harvest rate $P$")
    log_ticks(panels[1].xaxis)
    add_legend(figure, curves)
    return figure


def caption(settings: "Config") -> str:
    comparison = settings.comparison
    return (
        "The look-ahead with q = 2 less that with q = N, on the same"
        f" {settings.audit.reading_paths:,} paths, at N = {comparison.periods} and M = 1, for"
        f" {link_name(settings, 'comparison')}. Below 0, q = 2 is better, as the paper reports. Bars are"
        " paired 95% intervals."
    )
