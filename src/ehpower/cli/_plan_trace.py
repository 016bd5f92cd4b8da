"""The trace that `ehpower plan` was given, on its time axis."""

import argparse
from pathlib import Path

from ehpower.planning import timeline
from ehpower.planning.node import Node
from ehpower.planning.timeline import Timeline


def is_shipped(path: Path, word: str) -> bool:
    """A file of the user's comes first."""
    return str(path).lower() == word and not path.is_file()


def read_timeline(options: argparse.Namespace, node: Node | None) -> Timeline:
    reading = {key: getattr(options, key) for key in timeline.OPTIONS if getattr(options, key) is not None}
    path, column, period = options.trace, options.column, options.period
    if is_shipped(path, "greensboro"):
        path, column = timeline.greensboro(), column or "GHI"
    trace = timeline.read(path, column, reading)
    if node is None:
        return timeline.timeline(trace, reading, period)
    row = timeline.row_seconds(trace, reading)
    if row is None:
        raise ValueError(f"{path.name} has no times, and a node needs them; give --step, such as 1h or 10min")
    period = period or timeline.whole_packets(node, row, daily=options.controller)
    return timeline.timeline(trace, reading, period, node)
