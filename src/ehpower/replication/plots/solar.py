"""Outage against battery size on a measured trace."""

from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from ehpower._support.drawing import GUIDE, canvas, legend, series
from ehpower._support.labels import policy_label
from ehpower._support.table import Tables
from ehpower.replication.settings.schema import Config
from ehpower.replication.settings.words import link_name

# A policy keeps its look whichever others are drawn. The lower bound is a thin line.
_STYLES = ("offline_opt", "learned", "online", "look_ahead", "fixed", "energy", "tuned", "as_it_comes")


def draw(tables: Tables) -> Figure:
    figure, (level, excess) = canvas(2, height=6, sharex=True)
    for name, rows in tables["solar"].groups("policy").items():
        index = next((index for index, start in enumerate(_STYLES) if name.startswith(start)), None)
        style = GUIDE if index is None else series(index, markers=True)
        level.plot(rows["battery"], rows["outage"], label=policy_label(name), **style)
        if not name.startswith("offline"):
            excess.plot(rows["battery"], rows["excess"], **style)
            excess.fill_between(
                rows["battery"],
                rows["excess_low"],
                rows["excess_high"],
                color=style["color"],
                alpha=0.15,
                linewidth=0,
            )
    level.set_ylabel("Average outage probability")
    excess.set(xlabel="Battery size, in periods of mean harvest", ylabel="Outage above the offline plan")
    excess.set_xscale("symlog", linthresh=1, linscale=0.3)
    excess.set_yscale("symlog", linthresh=0.01, linscale=0.5)  # the good policies lie close together
    excess.yaxis.set_major_locator(FixedLocator([-0.01, 0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]))
    excess.yaxis.set_minor_locator(FixedLocator([]))
    lowest, highest = tables["solar"]["excess"].min(), tables["solar"]["excess_high"].max()
    excess.set_ylim(min(lowest, 0) - 0.001, 1.2 * max(highest, 0.01))
    for axis in (excess.xaxis, excess.yaxis):
        axis.set_major_formatter("{x:g}")
    excess.set_xlim(left=0)
    legend(figure, level)
    return figure


def caption(settings: Config) -> str:
    solar = settings.solar
    source = (
        "NREL's TMY3 year for Greensboro, North Carolina" if solar.trace == "greensboro" else "your trace"
    )
    link = link_name(settings, "solar")
    setting = f"scaled to a mean power of {solar.mean_power:g}, at M = {solar.blocks}, for {link}"
    if solar.node:
        setting = f"for {'the example' if solar.node == 'example' else 'your'} node"
    return (
        f"Outage against battery size on {source}, {setting}. Causal policies are fitted on every other"
        " stretch of days and all are scored on the rest. Bands are paired 95% intervals that treat the"
        " stretches as independent."
    )
