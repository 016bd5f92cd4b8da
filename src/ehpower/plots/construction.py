"""Figure 6: the geometry behind the optimum of (P3)."""

from matplotlib.figure import Figure

from ehpower.plots import GUIDE, canvas, legend, note, series
from ehpower.table import Tables

_CLEAR = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}  # behind a label that lies on a line


def draw(tables: Tables) -> Figure:
    figure, (axes,) = canvas(height=4)
    parts, known = tables["fig6"].groups("element"), tables["thresholds"]

    def points(element: str) -> list[tuple[float, float]]:
        return list(zip(parts[element]["power"], parts[element]["outage"], strict=True))

    axes.plot(parts["curve"]["power"], parts["curve"]["outage"], label="$F(P)$", **series(0))
    axes.axvline(parts["T"].number("power"), **GUIDE)
    note(axes, "$Q_1$", (parts["T"].number("power"), 0), (3, 5))
    for k, (share, mean) in enumerate(zip(points("S"), points("T"), strict=True), 1):
        label = "$k$ equal blocks, the rest silent" if k == 1 else None
        axes.plot((0, share[0]), (1, share[1]), label=label, **series(1), linewidth=0.8)
        axes.plot(*share, "s", color=series(1)["color"], markerfacecolor="white")
        axes.plot(*mean, "o", color=series(1)["color"])
        if k == len(parts["S"]):
            note(axes, f"$S_{{{k}}} = T_{{{k}}}$", share, (6, 1))
        else:
            note(axes, f"$S_{{{k}}}$", share, (4, 4))
            note(axes, f"$T_{{{k}}}$", mean, (-16, -4), bbox=_CLEAR)
    axes.plot(
        *zip(*points("P"), strict=True), label="One odd block, the rest equal", **series(2, markers=True)
    )
    for k, point in enumerate(points("P"), 1):
        note(axes, f"$P_{k}$", point, (5, 0) if k == 2 else (-3, 5))
    axes.plot(*points("T_a")[0], "o", color=series(2)["color"])
    note(axes, "$T_a$", points("T_a")[0], (-16, -4), bbox=_CLEAR)
    axes.plot(
        *points("optimal")[0], "o", color="black", markerfacecolor="none", markersize=9, label="Optimum"
    )
    if known.text("type") == "B":
        axes.axvline(known.number("p_a"), linestyle=":", **GUIDE)
        note(axes, "$P_a$", (known.number("p_a"), 0), (3, 5))
    axes.set(xlabel="Transmit power $P$", ylabel="Outage probability")
    axes.set(xlim=(0, 1.03 * parts["curve"]["power"].max()), ylim=(0, 1.08))
    axes.grid(False)
    legend(figure, axes)
    return figure
