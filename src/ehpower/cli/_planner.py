"""What `ehpower plan` does with its flags: pose the problem, answer it, and only then write files."""

import argparse
import json
from typing import Any

import numpy as np

from ehpower._support import checks
from ehpower.cli._plan_files import Files
from ehpower.cli._plan_trace import is_shipped, read_timeline
from ehpower.device import Device
from ehpower.fading import named_channel
from ehpower.planning import answers, timeline
from ehpower.planning.node import Node
from ehpower.planning.node_file import EXAMPLE, read_node
from ehpower.planning.problem import Deployment
from ehpower.planning.summary.plan import summary
from ehpower.planning.summary.trace import trace_facts
from ehpower.planning.timeline import Timeline

FORMAT = 1  # of the JSON, which only ever gains keys


def _scale(options: argparse.Namespace, line: Timeline) -> float:
    if options.scale is not None:
        return checks.positive("--scale", options.scale)
    trace, values = line.trace, line.periods.values
    if not values.any():
        raise ValueError(
            f"column {trace.column!r} has no reading above 0 ({trace.missing} missing, {trace.negative}"
            " negative), so it cannot be scaled to --mean-power"
        )
    return checks.positive("--mean-power", options.mean_power) / values.mean()


def _pose(
    options: argparse.Namespace, fading: dict[str, Any], node: Node | None
) -> tuple[Timeline, float, Deployment]:
    """The trace, its scale and the problem. What needs no trace is checked before the trace is read."""
    capacity: float | None
    if node:
        channel, capacity, device = node.channel, node.capacity, node.device
        line = read_timeline(options, node)
        assert line.periods.step
        blocks, scale = node.blocks(line.periods.step), timeline.node_scale(node, line)
    else:
        channel, device = named_channel(fading, options.rate), Device()
        blocks = checks.whole("--blocks", 1 if options.blocks is None else options.blocks)
        capacity = None if checks.capacity(options.capacity) == np.inf else options.capacity
        line = read_timeline(options, None)
        scale = _scale(options, line)
    return (
        line,
        scale,
        Deployment(channel, line.periods.values * scale, blocks, capacity, device, options.tolerance),
    )


def plan(options: argparse.Namespace, fading: dict[str, Any]) -> str:
    """Write the files that were asked for, and return what to print."""
    node = options.node and read_node(EXAMPLE if is_shipped(options.node, "example") else options.node)
    line, scale, problem = _pose(options, fading, node)
    controller, scores = None, {}
    if options.controller:  # first, since it has the most to refuse
        from ehpower.planning.controller import learned

        days = checks.whole("--days", 7 if options.days is None else options.days)
        controller, scores["controller"] = learned(problem, line, days)

    best = problem.solve()
    account = problem.account(best)
    result = {
        "format_version": FORMAT,
        "trace": trace_facts(options.trace.name, line),
        "scale": scale,
        "mean_power": problem.harvest.mean(),
        "fading": node.fading if node else fading,
        "rate": node.rate if node else options.rate,
        "p_a": problem.channel.p_a,
        "blocks": problem.blocks,
        "capacity": problem.capacity,
        "outage": answers.outages(problem, best),
        "gap": best.gap,
        **answers.by_month(line, account.outage),
        **scores,
    }
    if node:
        result["node"] = {"file": options.node.name, **answers.for_node(node, problem, best, account)}
    if options.target is not None:
        result["target"] = answers.for_target(problem, options.target, node, bool(options.sizing_plot))
    written = Files(options, result, line, node).write(problem, best, account, controller)
    return json.dumps(result, indent=2) if options.json else "\n".join([*summary(result), *written])
