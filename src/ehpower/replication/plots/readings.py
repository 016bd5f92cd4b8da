"""The look-ahead with q = 2 against q = N, under each reading of the paper."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, canvas, legend, series, with_interval
from ehpower._support.table import Tables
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
    figure, panels = canvas(2, height=5.4, sharex=True)
    readings = tables["look_ahead_readings"].where(versus="q=N").groups("replan")
    for axes, (replan, rows) in zip(panels, readings.items(), strict=True):
        for index, (solver, counts_current, label) in enumerate(_LINES):
            line = rows.where(solver=solver, counts_current=counts_current)
            with_interval(axes, line, "mean_harvest", "difference", label, **series(index, markers=True))
        axes.axhline(0, **GUIDE)
        axes.set(title=_TITLES[replan], ylabel="Outage of $q = 2$ less $q = N$", xscale="log")
    panels[1].set_xlabel("Mean harvest rate $P$")
    panels[1].xaxis.set_major_formatter("{x:g}")
    legend(figure, panels[0])
    return figure


def caption(settings: "Config") -> str:
    comparison = settings.comparison
    return (
        "The look-ahead with q = 2 less that with q = N, on the same"
        f" {settings.audit.reading_paths:,} paths, at N = {comparison.periods} and M = 1, for"
        f" {link_name(settings, 'comparison')}. Below 0, q = 2 is better, as the paper reports. Bars are"
        " paired 95% intervals."
    )
