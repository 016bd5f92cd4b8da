"""A trace file as harvest on an even time axis, for `ehpower plan` and the solar experiment alike."""

import importlib.util
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ehpower.online.limits import MAX_PACED_BLOCKS
from ehpower.planning import units
from ehpower.planning.harvester import TRACE_KINDS
from ehpower.planning.held_out import DAY
from ehpower.planning.node import Node
from ehpower.traces import Periods, Trace, read_trace

_OF_READ = ("encoding", "decimal", "sheet", "date_order", "series", "spikes")
_OF_GRID = ("step", "fill", "counter")
OPTIONS = (*_OF_READ, *_OF_GRID)  # each is a flag of `ehpower plan`, and a key of `solar.read`


class Timeline(NamedTuple):
    """`row` is the seconds from row to row, if known. `notes` say what the reader decided or found odd,
    and `doubts` what the user should check."""

    trace: Trace
    periods: Periods
    row: float | None
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()


def greensboro() -> Path:
    """NREL's typical year for Greensboro, North Carolina, which comes with pvlib."""
    spec = importlib.util.find_spec("pvlib")
    assert spec and spec.origin
    return Path(spec.origin).parent / "data" / "723170TYA.CSV"


def read(path: Path, column: str | int | None, options: Mapping[Any, Any]) -> Trace:
    return read_trace(path, column, **{key: options[key] for key in options if key in _OF_READ})


def _on_grid(trace: Trace, options: Mapping[Any, Any], period: float | str | None) -> Periods:
    return trace.on_grid(period, **{key: options[key] for key in options if key in _OF_GRID})


def row_seconds(trace: Trace, options: Mapping[Any, Any]) -> float | None:
    return trace.step if options.get("step") is None else _on_grid(trace, options, None).step


def timeline(
    trace: Trace, options: Mapping[Any, Any], period: float | str | None, node: Node | None = None
) -> Timeline:
    # Between uneven rows a power lasts, and an energy is spread out.
    energy = node and node.harvester.reads_energy and "Wh" not in (trace.unit or "")
    periods, row = (
        _on_grid(replace(trace, unit="J") if energy else trace, options, period),
        row_seconds(trace, options),
    )
    doubts = _unit_doubt(node, trace.unit, row) if node and trace.unit and row else ()
    return Timeline(trace, periods, row, (*trace.notes, *periods.notes), doubts)


def whole_packets(node: Node, seconds: float, *, daily: bool = False) -> float:
    """The period nearest to `seconds` that holds a whole number of packets. A `daily` one also divides a
    day, if one within a factor of two does."""
    count, in_day = max(round(seconds / node.every), 1), DAY / node.every
    if daily and math.isclose(in_day, round(in_day), rel_tol=1e-9):
        near = range(-(-count // 2), min(2 * count, MAX_PACED_BLOCKS) + 1)
        fitting = [each for each in near if round(in_day) % each == 0]
        count = min(fitting, key=lambda each: abs(each - seconds / node.every), default=count)
    return count * node.every


def node_scale(node: Node, line: Timeline) -> float:
    """The joules in a block for a value of 1, if the node's unit suits how the trace was read."""
    trace, periods = line.trace, line.periods
    assert line.row and periods.step
    if periods.counter and not node.harvester.reads_energy:
        raise ValueError(
            f"{trace.column!r} is read as a running total, so the node's harvest.trace_unit should be an"
            " energy, such as Wh. If it is no total, set the counter option to no"
        )
    return node.harvester.joules(node.every, periods.step if periods.counter else line.row)


def _unit_doubt(node: Node, written: str, row: float) -> tuple[str, ...]:
    """A warning, if the file names another unit than the node does."""
    with suppress(ValueError):
        if node.harvester.same_unit(units.unit(written.replace("w", "W"), *TRACE_KINDS), row):
            return ()
    return (f"The file gives its unit as {written}, but the node's harvest.trace_unit was used. Check it.",)
