"""Figure 5: offline against online. Bars are 95% intervals."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ehpower._support.drawing import canvas, legend, literal, logarithmic, power_axis, series, with_interval
from ehpower._support.labels import policy_label
from ehpower._support.table import Tables
from ehpower.replication.settings.words import harvest_name, link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config


def draw(tables: Tables) -> Figure:
    policies = tables["fig5"].groups("policy")
    figure, (linear, log) = canvas(2, height=5.6 + 0.09 * len(policies), sharex=True)
    for axes in (linear, log):
        for index, (name, rows) in enumerate(policies.items()):
            label = literal(policy_label(name))
            with_interval(axes, rows, "mean_harvest", "outage", label, **series(index, markers=True))
        axes.set_ylabel("Average outage probability")
    linear.set_ylim(0, 1.03)
    logarithmic(log, tables["fig5"]["outage"])
    log.set(xlabel="Mean harvest rate $P$", title="The same, on a logarithmic axis")
    log.set_xlim(left=0)
    power_axis(log)
    legend(figure, linear)
    return figure


def caption(settings: "Config") -> str:
    comparison = settings.comparison
    battery = (
        "an unlimited battery" if comparison.capacity is None else f"a battery of {comparison.capacity:g}"
    )
    if changed := comparison.device.changed:
        battery += f" and a device with {', '.join(f'{key} = {value}' for key, value in changed.items())}"
    return (
        f"Offline and online policies at N = {comparison.periods} and M = {comparison.blocks} with"
        f" {battery}, for {link_name(settings, 'comparison')}. {harvest_name(comparison.harvest)}, with mean"
        f" P. The battery grid's step is {comparison.battery_step:g}. All policies run on the same"
        f" {comparison.paths:,} paths. Bars are 95% intervals, and may be smaller than the markers."
    )
