"""The trace that `ehpower plan` was given, on its time axis."""

import argparse
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ehpower.planning import timeline
from ehpower.planning.node import Node
from ehpower.planning.timeline import Timeline


def is_shipped(path: Path, word: str) -> bool:
    """A file of the user's comes first."""
    return str(path).lower() == word and not path.is_file()


def read_timeline(options: argparse.Namespace, node: Node | None) -> Timeline:
    with naming_flags():
        return _read_timeline(options, node)


@contextmanager
def naming_flags() -> Iterator[None]:
    """The library's messages speak of 'the date_order option'. Here that is --date-order."""
    try:
        yield
    except ValueError as error:
        named = [key for key in ("column", "period", *timeline.OPTIONS) if f" {key} option" in str(error)]
        if not named:
            raise
        flags = ", ".join("--" + key.replace("_", "-") for key in named)
        raise ValueError(f"{error} ({flags})") from None


def _read_timeline(options: argparse.Namespace, node: Node | None) -> Timeline:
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
    asked = period and timeline.period_seconds(trace, reading, period)
    step = node.period(row, asked)
    line = timeline.timeline(trace, reading, step, node)
    if asked and not math.isclose(asked, step):
        note = f"A period is {step:g} s, not the {asked:g} s asked for: a node's sleep is paid hour by hour."
        line = line._replace(notes=(*line.notes, note))
    return line
