"""The look-ahead with q = 2 against q = N, under each reading of the paper."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, canvas, legend, series, with_interval
from ehpower._support.table import Tables
from ehpower.replication.settings.words import link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config


def draw(tables: Tables) -> Figure:
    figure, panels = canvas(2, height=5.4, sharex=True)
    titles = {"period": "Replanning every period (the text)", "window": "Replanning once a window"}
    for axes, (replan, rows) in zip(
        panels, tables["look_ahead_readings"].where(versus="q=N").groups("replan").items(), strict=True
    ):
        lines = [(solver, counts) for solver in ("optimal", "on_off") for counts in (True, False)]
        for index, (solver, counts) in enumerate(lines):
            label = (
                f"{solver.replace('_', '-').capitalize()} plan,"
                f" {'now + 1 period' if counts else 'now + 2 periods'}"
            )
            line = rows.where(solver=solver, counts_current=counts)
            with_interval(axes, line, "mean_harvest", "difference", label, **series(index, markers=True))
        axes.axhline(0, **GUIDE)
        axes.set(title=titles[replan], ylabel="Outage of $q = 2$ less $q = N$", xscale="log")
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
