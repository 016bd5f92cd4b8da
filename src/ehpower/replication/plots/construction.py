"""Figure 6: the geometry behind the optimum of (P3)."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ehpower._support.drawing import GUIDE, canvas, legend, series
from ehpower._support.table import Tables
from ehpower.replication.plots.callouts import name_points
from ehpower.replication.settings.words import link_name

if TYPE_CHECKING:
    from ehpower.replication.settings.schema import Config

Point = tuple[float, float]


def _column(axes: Axes, labels: dict[str, Point], gap: float) -> None:
    """Name points that share one x in a column to their lower left, at least `gap` apart."""
    height = float("inf")
    leader = {"arrowstyle": "-", "shrinkA": 0, "shrinkB": 3, "relpos": (1, 0.5), **GUIDE, "linewidth": 0.5}
    for text, (x, y) in sorted(labels.items(), key=lambda item: -item[1][1]):
        height = min(height - gap, y - gap, min(point[1] for point in labels.values()) + 2 * gap)
        axes.annotate(text, (x, y), (x / 2, height), ha="right", va="center", arrowprops=leader)


def draw(tables: Tables) -> Figure:
    figure, (axes,) = canvas(height=4)
    parts, known = tables["fig6"].groups("element"), tables["thresholds"]

    def points(element: str) -> list[Point]:
        return list(zip(parts[element]["power"], parts[element]["outage"], strict=True))

    span = max(1 - parts["curve"]["outage"].min(), 1e-3)
    bottom = max(1 - 1.08 * span, 0)
    axes.plot(parts["curve"]["power"], parts["curve"]["outage"], label="$F(P)$", **series(0))
    axes.axvline(parts["T"].number("power"), **GUIDE)
    orange, foot = series(2)["color"], bottom + 0.04 * span
    labels = [("$Q_1$", (parts["T"].number("power"), foot), "black")]
    means = {"$T_a$": points("T_a")[0]}
    for k, (share, mean) in enumerate(zip(points("S"), points("T"), strict=True), 1):
        label = "$k$ equal blocks, the rest silent" if k == 1 else None
        axes.plot((0, share[0]), (1, share[1]), label=label, **series(1), linewidth=0.8)
        axes.plot(*share, "s", color=series(1)["color"], markerfacecolor="white")
        axes.plot(*mean, "o", color=series(1)["color"])
        if k == len(parts["S"]):
            labels.append((f"$S_{{{k}}} = T_{{{k}}}$", share, "black"))
        else:
            labels.append((f"$S_{{{k}}}$", share, "black"))
            means[f"$T_{{{k}}}$"] = mean
    _column(axes, means, gap=min(0.06, 0.6 / len(means)) * span)
    odd = zip(*points("P"), strict=True)
    axes.plot(*odd, label="One odd block, the rest equal", **series(2, markers=True))
    labels += [(f"$P_{k}$", point, orange) for k, point in enumerate(points("P"), 1)]
    axes.plot(*points("T_a")[0], "o", color=orange)
    axes.plot(
        *points("optimal")[0], "o", color="black", markerfacecolor="none", markersize=9, label="Optimum"
    )
    if known.text("type") == "B":
        axes.axvline(known.number("p_a"), linestyle=":", **GUIDE)
        labels.append(("$P_a$", (known.number("p_a"), foot), "black"))
    axes.set(xlabel="Transmit power $P$", ylabel="Outage probability")
    axes.set(xlim=(0, 1.03 * parts["curve"]["power"].max()), ylim=(bottom, 1 + 0.08 * span))
    axes.grid(False)
    legend(figure, axes)
    name_points(axes, labels)
    return figure


def caption(settings: "Config") -> str:
    construction = settings.construction
    return (
        f"The geometry of (P3) at Q₁ = {construction.harvest:g} and M = {construction.blocks}, for"
        f" {link_name(settings, 'construction')}. Sharing the energy among k blocks gives each the power at"
        " S_k, and the mean outage T_k. One block at P₁ and the others at P₂ give T_a."
    )
