"""Which name goes with which column, when the header and the rows differ in length.

A name on the wrong column would give wrong readings without a word. So names are paired only on evidence.
"""

import re
from typing import Literal

import numpy as np

from ehpower.traces._cells import DATA, EMPTY, MISSING_CODES, Content, content, plain_number
from ehpower.traces._find.shape import RowShape, counts_rows
from ehpower.traces._names import is_optional, names_a_time, role

Side = Literal["start", "end"]
_RANGES = {"year": (1900, 2100), "month": (1, 12), "day": (1, 366), "doy": (1, 366), "hour": (0, 2400)}
_FORM_OF_A_DATE = re.compile(r"(?i)\b[ymdjt]{2,4}[-/.][ymdjt]{1,3}[-/.][ymdjt]{2,4}")  # dd/MM/yyyy, TT.MM.JJ
_OF_A_TIMESTAMP = re.compile(rf"{_FORM_OF_A_DATE.pattern}|time|date|datum|zeit|tijd|fecha|hora|heure|when")
_CONTRADICTED = -1  # as a count of the names that agree with their columns


def pair_names(
    names: list[str], shape: RowShape, rows: list[list[str]], notes: list[str]
) -> list[str] | None:
    """One name for each column, or None if the sampled `rows` do not show which name goes where."""
    fields = 1 + max(column for column, each in enumerate(shape.contents) if each is not Content.BLANK)
    while len(names) != shape.width and names and not names[-1]:
        names = names[:-1]
    if fields <= len(names) <= shape.width:  # at most a trailing delimiter differs
        return padded(names, shape.width)

    side: Side | None
    if len(names) > shape.width:
        side = "start" if _spare_names_are_of_remarks(names, shape.width, rows) else None
    else:
        columns = [[cells[column] for cells in rows if column < len(cells)] for column in range(fields)]
        side = _side_of_short_header(names, shape, columns, len(rows))
    if side is None:
        return None
    counts = f"The header has {len(names)} names and the rows have {fields} fields"
    notes.append(f"{counts}; they were paired from the {side}.")
    unnamed = [""] * (fields - len(names)) if side == "end" else []
    return padded(unnamed + names, shape.width)


def padded(names: list[str], width: int) -> list[str]:
    """The names, cut off at `width` or filled up to it with blanks."""
    return (names + [""] * width)[:width]


def _spare_names_are_of_remarks(names: list[str], width: int, rows: list[list[str]]) -> bool:
    """They say so, or the few rows that reach them have no data there."""
    under_them = {content(cell) for cells in rows if len(cells) == len(names) for cell in cells[width:]}
    return all(map(is_optional, names[width:])) or (bool(under_them) and under_them.isdisjoint(DATA))


def _side_of_short_header(
    names: list[str], shape: RowShape, columns: list[list[str]], row_count: int
) -> Side | None:
    spare = len(columns) - len(names)
    from_start = _agreement(names, shape.contents, columns)
    from_end = _agreement(names, shape.contents[spare:], columns[spare:])

    last_cells = [cell for column in columns[-spare:] for cell in column]
    may_start = from_start != _CONTRADICTED and (
        _are_empty(last_cells) or (from_start > max(from_end, 0) and _are_idle(last_cells))
    )
    # With no name to go by, it takes three rows to believe that the first field counts them.
    may_end = (
        from_end != _CONTRADICTED
        and _are_row_labels(shape.contents[:spare], columns[:spare])
        and (from_end > from_start or (from_start == 0 and row_count >= 3))
    )
    if may_start and may_end:
        may_start, may_end = from_start > from_end, from_end > from_start
    if may_start:
        return "start"
    return "end" if may_end else None


def _are_empty(cells: list[str]) -> bool:
    return all(content(cell) in EMPTY or plain_number(cell) in MISSING_CODES for cell in cells)


def _are_idle(cells: list[str]) -> bool:
    """A logger's channels without a sensor have nothing but 0 and codes."""
    return not any(abs(number) > 0 and number not in MISSING_CODES for number in map(plain_number, cells))


def _are_row_labels(contents: list[Content], columns: list[list[str]]) -> bool:
    """R leaves the first column unnamed if it holds the rows' numbers, labels or times."""
    pairs = zip(contents, columns, strict=True)
    return all(each is not Content.NUMBER or counts_rows(cells) for each, cells in pairs)


def _agreement(names: list[str], contents: list[Content], columns: list[list[str]]) -> int:
    """How many names of times and row numbers stand over such columns, unless any name is out of place."""
    verdicts = [_suits(*column) for column in zip(names, contents, columns, strict=False)]
    return _CONTRADICTED if False in verdicts else verdicts.count(True)


def _suits(name: str, usual: Content, cells: list[str]) -> bool | None:
    """Whether a name suits a column; None if that cannot be told."""
    if usual is Content.STAMP and name:
        return names_a_time(name) or bool(_OF_A_TIMESTAMP.search(name))
    if _FORM_OF_A_DATE.search(name) or (usual is Content.TEXT and _OF_A_TIMESTAMP.search(name)):
        return False
    what, values = role(name), np.array([plain_number(cell) for cell in cells])
    if what == "series" and name.lower().endswith(("name", "id")) and (values % 1 > 0).any():
        return False
    if what in _RANGES:
        return bool((values.clip(*_RANGES[what]).round() == values).all())
    if what in ("time", "row number") and len(values) > 1 and (np.diff(values) > 0).all():
        return True
    return None
