"""What `ehpower plan --plot` shows: a short trace whole, and a long one by season with its worst week."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ehpower._support.checks import Floats
from ehpower.planning import seasons
from ehpower.planning.held_out import DAY
from ehpower.planning.node import Node
from ehpower.planning.timeline import Timeline

_MOST_STEPS = 700  # in one line; more would merge into a block of ink


class Line(NamedTuple):
    """`values` between `edges` in time, or at them if there are as many. A picture has rows of them."""

    label: str
    edges: Any
    values: Floats


class Overview(NamedTuple):
    """Times are dates, or else seconds if the trace is `timed`, or else periods."""

    detail: list[Line]  # the whole trace, or the worst week if there is a `whole`
    whole: list[Line]  # pictures of day against hour, or plain lines if the trace has no hours
    months: Line | None
    span: Any  # the trace's start and end
    timed: bool
    typical_year: bool


def overview(
    line: Timeline, schedule: Mapping[str, Any], outage: Floats, battery: Floats, node: Node | None
) -> Overview:
    """`outage` and `battery` have one entry for each period, and `battery` one more for the start."""
    time, step, period = seasons.edges(line), line.periods.step, schedule["period"] - 1
    harvest, blocks = (
        schedule["harvest"][schedule["first_block"] == 1],
        schedule["blocks"].sum() // outage.size,
    )
    if node:
        names, scored = ("Harvest (mW)", "Lost (%)", "Store (J)"), "Lost (%)"
        harvest, score, sending = harvest / node.block * 1e3, 100 * outage, 100 * outage
    else:
        names, scored, score = ("Harvest rate", "Transmit power", "Battery (energy)"), "Outage", outage
        sending = np.bincount(period, schedule["power"] * schedule["blocks"]) / blocks

    def detail(part: slice) -> list[Line]:
        edges, stored = time[part.start : part.stop + 1], battery[part.start : part.stop + 1]
        cuts, gathered = seasons.means(harvest[part], _MOST_STEPS)
        return [
            Line(names[0], edges[cuts], gathered),
            Line(names[1], edges[cuts], seasons.means(sending[part], _MOST_STEPS)[1]),
            Line(names[2], edges[cuts], stored[cuts]),
        ]

    axis = time[[0, -1]], step is not None, line.trace.typical_year
    if outage.size <= _MOST_STEPS or (step and outage.size * step <= 14 * DAY):
        lines = detail(slice(0, outage.size))
        if not node and period.size <= _MOST_STEPS:  # few enough to show each run within its period
            ends = time[0] + (time[1] - time[0]) * (np.append(0, schedule["blocks"].cumsum()) / blocks)
            stored = np.append(battery[0], schedule["battery"])
            lines[1:] = Line(names[1], ends, schedule["power"]), Line(names[2], ends, stored)
        return Overview(lines, [], None, *axis)

    whole, months = [], None
    for label, values in ((names[0], harvest), (scored, score)):
        if step and step <= DAY / 4:
            whole.append(Line(label, *seasons.day_against_hour(line, values)))
        else:
            cuts, gathered = seasons.means(values, _MOST_STEPS // 2)
            whole.append(Line(label, time[cuts], gathered))
    if len(found := seasons.months(line, score)) > 1:
        starts = np.array([*(month.start for month in found), time[-1]])
        months = Line(f"{scored}\nby month", starts, np.array([month.outage for month in found]))
    return Overview(detail(seasons.worst_week(line, outage)), whole, months, *axis)
