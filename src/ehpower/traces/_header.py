"""Which row holds the names, and which name stands over which column."""

import re

import numpy as np

from ehpower.traces._cells import DATA, EMPTY, SENTINELS, Kind, is_garbled, is_unit, kind, plain
from ehpower.traces._grid import SPACES, Grid, trim
from ehpower.traces._layout import Shape, is_comment
from ehpower.traces._names import role

OPTIONAL = re.compile(r"comments?|notes?|remarks?|flags?|status|events?|", re.IGNORECASE)
_RANGES = {"year": (1900, 2100), "month": (1, 12), "day": (1, 366), "doy": (1, 366), "hour": (0, 2400)}


def names_in(grid: Grid, row: int, width: int) -> list[str]:
    """The cells of a row, read as names."""
    cells = grid.cells(row)
    if is_comment(cells) and cells[0] != "%":
        first = trim(cells[0].lstrip("#/%"))
        cells = [first, *cells[1:]] if first or grid.delimiter != SPACES else cells[1:]
    if grid.delimiter == SPACES and len(cells) > width:  # names with spaces in them
        line = grid.records[row].strip("#% \t")
        for pattern in (r"\s{2,}|\t", r"\s+(?![\s(\[])(?![^(\[]*[)\]])"):
            if len(parts := re.split(pattern, line)) == width:
                return [trim(part) for part in parts]
    return cells


def find_header(grid: Grid, shape: Shape, start: int, top: int) -> int | None:
    """The row above the data that reads most like one name for each column."""
    width = len(shape.kinds)
    columns = [column for column, each in enumerate(shape.kinds) if each in DATA]
    best, best_rank = None, None
    for row in [row for row in range(max(start, top - 200), top) if any(grid.cells(row))][-8:]:
        names = names_in(grid, row, width)
        filled = [name for name in names if name]
        words = [name for name in filled if kind(name) is Kind.TEXT and (width > 1 or not is_garbled(name))]
        covers = sum(column < len(names) and names[column] != "" for column in columns) / len(columns)
        # Names may be numbers (heights, years) if the first names a time or is left blank.
        numbered = len(names) == width > 1 and (bool(role(names[0])) or names[:2] == ["", "0"])
        if not numbered and 2 * len(words) <= len(filled):
            continue
        rank = (
            numbered or _readings_in(names, columns) < max(len(columns) / 2, 1),
            len(filled) > 1 or len(columns) == 1,
            len(names) == width and any(role(names[i]) == "time" and not is_unit(names[i]) for i in columns),
            2 * sum(is_unit(name) and not role(name) for name in filled) <= len(filled) - (len(filled) < 3),
            not filled or len(set(filled)) > len(filled) / 2,
            any(role(name) for name in filled) and len(filled) > width / 2,
            len(names) == width and covers > 0.6,
            not is_comment(grid.cells(row)),
            min(len(set(filled)), width) if len(names) == width else 0,
        )
        if best_rank is None or rank >= best_rank:
            best, best_rank = row, rank
    return best


def _readings_in(cells: list[str], columns: list[int]) -> int:
    return sum(kind(cell) in DATA or is_garbled(cell) for i, cell in enumerate(cells) if i in columns)


def align(grid: Grid, names: list[str], shape: Shape, sample: list[list[str]]) -> list[str] | None:
    """One name for each column, or None if the evidence does not say which name goes where."""
    width = len(shape.kinds)
    if len(names) == width:
        return names
    while names and not names[-1]:
        names = names[:-1]
    used = max(column for column, each in enumerate(shape.kinds) if each is not Kind.BLANK) + 1
    if used <= len(names) <= width:  # only a trailing delimiter differs
        return names + [""] * (width - len(names))
    counts = f"The header has {len(names)} names and the rows have {used} fields"
    if len(names) > width:
        if all(OPTIONAL.fullmatch(name) for name in names[width:]) or _later_are_words(sample, width, names):
            grid.notes.append(f"{counts}; the last names are of optional remarks, and were left out.")
            return names[:width]
        return None

    columns = [[cells[column] for cells in sample if column < len(cells)] for column in range(used)]
    spare = used - len(names)
    left, right = (_support(names, columns[shift:], shape.kinds[shift:]) for shift in (0, spare))
    void = all(
        kind(cell) in EMPTY or plain(cell) in SENTINELS for cells in columns[-spare:] for cell in cells
    )
    idle = all(_is_idle(cells) for cells in columns[-spare:])
    labels = all(shape.kinds[i] is not Kind.NUMBER or is_counter(columns[i]) for i in range(spare))
    from_left = left >= 0 and (void or (idle and left > max(right, 0)))
    from_right = right >= 0 and labels and (right > left or (left == 0 and len(sample) > 2))
    if from_left and (not from_right or left > right):
        grid.notes.append(f"{counts}; the names go with the first fields, as the others hold no readings.")
        return names + [""] * (width - len(names))
    if from_right and (not from_left or right > left):
        grid.notes.append(f"{counts}; the names go with the last fields, as the others only label the rows.")
        return [""] * spare + names + [""] * (width - used)
    return None


def _later_are_words(sample: list[list[str]], width: int, names: list[str]) -> bool:
    """Whether some rows fill the whole header, and have no numbers in the part that the others lack."""
    full = [cells for cells in sample if len(cells) == len(names)]
    return bool(full) and not any(kind(cell) in DATA for cells in full for cell in cells[width:])


def _is_idle(cells: list[str]) -> bool:
    values = {value for value in map(plain, cells) if not np.isnan(value) and value not in SENTINELS}
    return values <= {0.0}


def is_counter(cells: list[str]) -> bool:
    """Whether a sample of a column reads 1, 2, 3 and so on, from any start."""
    values = np.array([plain(cell) for cell in cells])
    return len(values) > 1 and bool((np.diff(values[:100]) == 1).all() and (np.diff(values) > 0).all())


def _support(names: list[str], columns: list[list[str]], kinds: list[Kind]) -> int:
    """How many names of times and counters stand over such columns; -1 if any name is out of place."""
    support = 0
    for name, cells, each in zip(names, columns, kinds, strict=False):
        what = role(name)
        if each is Kind.STAMP:
            if name and not what and not re.search("time|date", name.lower()):
                return -1
            support += bool(name)
        elif what in _RANGES:
            low, high = _RANGES[what]
            if not all(low <= plain(cell) <= high and plain(cell) % 1 == 0 for cell in cells):
                return -1
            support += 1
        elif what in ("time", "counter"):
            support += len(cells) > 1 and bool((np.diff([plain(cell) for cell in cells]) > 0).all())
    return support
