"""Several series in one column, told apart by a column of labels.

Read as one, two sensors would give a wrong mean and a wrong step. But labels may also be states that follow
each other, such as an inverter's status. Then there is one series.
"""

import re

import numpy as np

from ehpower._support.checks import Floats, Ints
from ehpower.traces._cells import Content
from ehpower.traces._find.column import NamedColumns
from ehpower.traces._names import Choice, matching, role
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.groups import Cells, distinct
from ehpower.traces._parse.numbers import parse_numbers

_MOST_LABELS_SHOWN = 30
_FEWEST_ROWS_FOR_A_PATTERN = 12
_DAYS_OF_THE_WEEK = 7


def rows_of_series(columns: Columns, seconds: Floats, series: Choice) -> Ints | None:
    """The indexes of the series asked for; None for all rows. Several series without a choice are refused."""
    layout, table = columns.layout, columns.layout.table
    wanted = [] if series in (None, "all") else [label.strip() for label in str(series).split(",")]
    keep, listed = np.arange(len(seconds) if layout.label_columns else 0), []
    for column in sorted(layout.label_columns, key=lambda column: _rank(table, column)):
        codes, firsts = distinct(columns.cells[column][keep])
        labels = [columns.text(column, index) for index in keep[firsts]]
        listed.append(_listing(table.names[column] or column + 1, labels))

        if wanted and (found := _codes_of_label(str(series), labels)):  # one label may hold a comma
            keep, wanted = keep[np.isin(codes, found)], []
        elif label := next((each for each in wanted if _codes_of_label(each, labels)), None):
            keep = keep[np.isin(codes, _codes_of_label(label, labels))]
            wanted.remove(label)
        elif series != "all" and 1 < len(labels) <= len(keep) / 2:
            is_named = _is_named_as_labels(table, column)
            if _run_side_by_side(codes, seconds[keep], columns.cells[layout.column][keep], is_named):
                raise ValueError(
                    f"{layout.sheet.name}: {layout.name!r} holds {len(labels)} series: {listed[-1]};"
                    " set the series option to one of them (with a comma after any label already given),"
                    " or to 'all' if they are one"
                )
            if is_named:
                layout.sheet.notes.append(f"Read as one series, in turn, although {listed[-1]}.")
    if wanted:
        raise ValueError(f"{layout.sheet.name} has no series {series!r}: {'; '.join(listed) or 'no labels'}")
    return keep if 0 < len(keep) < len(seconds) else None


def _rank(table: NamedColumns, column: int) -> tuple[bool, bool]:
    """Columns that vary come first, and of those the ones named as labels."""
    return len(set(table.sample[column])) == 1, role(table.names[column]) != "series"


def _listing(name: str | int, labels: list[str]) -> str:
    shown = ", ".join(map(repr, labels[:_MOST_LABELS_SHOWN]))
    return f"column {name!r} has {shown}" + (", ..." if len(labels) > _MOST_LABELS_SHOWN else "")


def _codes_of_label(wanted: str, labels: list[str]) -> list[int]:
    """The codes of the one label that matches. It has several if its padding varies."""
    found = matching(wanted, labels)
    return found if len({labels[code] for code in found}) == 1 else []


def _is_named_as_labels(table: NamedColumns, column: int) -> bool:
    """Numbers under 'inverter' may be its readings. Under 'inverter_id' they are labels."""
    name = table.names[column]
    holds_labels = table.contents[column] is Content.TEXT or re.search("(?i)id$|stn", name)
    return role(name) == "series" and bool(holds_labels)


def _run_side_by_side(codes: Ints, seconds: Floats, cells: Cells, is_named: bool) -> bool:
    """Whether labels mark series that overlap in time. `codes` number the labels, in the file's order."""
    if np.isnan(seconds).all():
        return is_named
    order = np.argsort(seconds, kind="stable")
    in_time, steps = codes[order], np.diff(seconds[order])
    if _follow_each_other(in_time):
        return False
    if is_named or _share_timestamps(in_time, steps) or _are_stacked(codes, in_time):
        return True
    if len(codes) < _FEWEST_ROWS_FOR_A_PATTERN:
        return False
    if _take_turns(in_time):
        return True
    return not _keep_one_step(steps) and _readings_zigzag(cells[order], in_time)


def _changes(codes: Ints) -> int:
    return int(np.count_nonzero(np.diff(codes)))


def _follow_each_other(codes: Ints) -> bool:
    """Each label has one run of rows, as when a device was replaced."""
    return bool(_changes(codes) <= codes.max())


def _share_timestamps(in_time: Ints, steps: Floats) -> bool:
    """More than a fifth of the instants have a second label."""
    instants = np.append(0, np.cumsum(steps != 0))
    pairs = instants * (in_time.max() + 1) + in_time
    return bool(_changes(np.sort(pairs)) > 1.2 * np.count_nonzero(steps) + 1)


def _are_stacked(in_file: Ints, in_time: Ints) -> bool:
    """The file has one label after another, while in time they mix."""
    return _follow_each_other(in_file) and _changes(in_time) > 2 * (int(in_time.max()) + 1)


def _take_turns(in_time: Ints) -> bool:
    """The labels come round in a fixed order. So do the days of the week, which are no series."""
    count = in_time.max() + 1
    come_round = (in_time[count:] == in_time[:-count]).mean() > 0.8
    return bool(come_round and _changes(in_time) / len(in_time) > 0.8 and count != _DAYS_OF_THE_WEEK)


def _keep_one_step(steps: Floats) -> bool:
    """Series with clocks of their own would not add up to even rows."""
    return bool(np.isclose(steps, np.median(steps), rtol=0.1).mean() > 0.9)


def _readings_zigzag(cells: Cells, in_time: Ints) -> bool:
    """The readings jump from series to series, and are far smoother within each."""
    values = np.nan_to_num(parse_numbers(cells).values, posinf=0).clip(-1e100, 1e100)  # so no sum overflows
    by_label = values[in_time.argsort(kind="stable")]
    return bool(np.abs(np.diff(values)).sum() > 2 * np.abs(np.diff(by_label)).sum())
