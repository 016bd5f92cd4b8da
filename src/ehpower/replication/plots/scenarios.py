"""Figure 5's two optima across scenarios."""

from matplotlib.figure import Figure

from ehpower._support.drawing import canvas, legend, literal, logarithmic, power_axis, series, with_interval
from ehpower._support.labels import policy_label
from ehpower._support.table import Tables


def draw(tables: Tables) -> Figure:
    table = tables["scenarios"]
    scenarios = list(table.groups("scenario"))
    figure, panels = canvas(2, height=5.4 + 0.09 * len(scenarios), sharex=True, sharey=True)
    for axes, (policy, rows) in zip(panels, table.groups("policy").items(), strict=True):
        for index, (name, line) in enumerate(rows.groups("scenario").items()):
            with_interval(axes, line, "mean_harvest", "outage", literal(name), **series(index, markers=True))
        axes.set(title=policy_label(policy), ylabel="Average outage probability")
    logarithmic(panels[1], table["outage"])
    panels[1].set_xlabel("Mean harvest rate $P$")
    panels[1].set_xlim(left=0)
    power_axis(panels[1])
    legend(figure, panels[0], 3 if max(map(len, scenarios)) < 16 else 1)
    return figure
