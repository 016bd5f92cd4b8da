"""What `ehpower plan` says of the trace: as plain data for `--json`, and in words."""

from typing import Any

from ehpower.planning import seasons
from ehpower.planning.timeline import Timeline


def trace_facts(name: str, line: Timeline) -> dict[str, Any]:
    periods, starts = line.periods, seasons.dates(line)
    return {
        "file": name,
        "column": line.trace.column,
        "periods": periods.values.size,
        "step_seconds": periods.step,
        "negative": line.trace.negative,
        "missing": line.trace.missing,
        "sum": periods.values.sum(),
        "gaps": line.trace.gaps,
        "notes": (*line.notes, *(f"Warning: {doubt}" for doubt in line.doubts)),
        "rows": line.trace.values.size,
        "absent": periods.absent,
        "start": None if starts is None else str(starts[0].astype("datetime64[s]")),
        "typical_year": line.trace.typical_year,
    }


def trace_lines(trace: dict[str, Any]) -> list[str]:
    step = f" of {trace['step_seconds']:g} s" if trace["step_seconds"] else ""
    start = (
        f" from {trace['start'].replace('T', ' ')}" if trace["start"] and not trace["typical_year"] else ""
    )
    return [
        f"Trace    {trace['file']}, {trace['column']}: {trace['periods']} periods{step}{start}",
        f"         {trace['negative']} negative and {trace['missing']} missing readings count as no harvest",
        *(f"         {note}" for note in trace["notes"]),
    ]
