"""What a row of data looks like in this file, and whether a given row is one."""

import re
from collections import Counter, defaultdict
from functools import cached_property

import numpy as np

from ehpower.traces._cells import (
    DATA,
    EMPTY,
    Content,
    content,
    has_number,
    is_comment,
    is_garbled,
    plain_number,
)
from ehpower.traces._sheet import Sheet, sample_rows

_SUMMARY = re.compile(
    r"(?i)(?:\w+ )?(?:(?:sub)?totals?|totale|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert"
    r"|m(?:in|ax)(?:imum)?|count|annual|overall|year$)\b"
)


class RowShape:
    """The shape of the sampled rows that hold most of the file's numbers."""

    def __init__(self, sheet: Sheet, start: int) -> None:
        self._sheet = sheet
        self.examples = _typical_rows(sheet, start)
        self.width = len(self.examples[0])
        self.contents = [_usual_content(column) for column in zip(*self.examples, strict=True)]
        self.data_columns = [column for column, each in enumerate(self.contents) if each in DATA]
        self.stamp_column = self.contents.index(Content.STAMP) if Content.STAMP in self.contents else None
        self.filled_width = self.width - self.contents.count(Content.BLANK)  # a spreadsheet pads its rows

    def fits(self, cells: list[str]) -> bool:
        """Whether a row is data, if perhaps damaged."""
        found = [(content(cells[c]), self.contents[c]) for c in self.data_columns if c < len(cells)]
        if not found or is_comment(cells):
            return False
        if self.stamp_column is not None:  # a timestamp in its place is proof enough
            return (Content.STAMP, Content.STAMP) in found
        opens_with_text = found[0][0] is Content.TEXT
        if opens_with_text or self._is_underline(cells) or self.is_summary(cells):
            return False
        if conflicts := self.conflicts(cells):
            agreements = sum(got is usual for got, usual in found)
            return len(cells) == self.width and agreements >= conflicts
        return any(got is not Content.BLANK for got, _ in found)

    def conflicts(self, cells: list[str]) -> int:
        """In how many columns of numbers or timestamps a row has something else."""
        columns = (column for column in self.data_columns if column < len(cells))
        return sum(content(cells[column]) not in (self.contents[column], *EMPTY) for column in columns)

    def is_summary(self, cells: list[str]) -> bool:
        """Whether a row has a word such as 'Total' where the data have none."""
        pairs = zip(cells, self.examples[0], strict=False)
        return any(_SUMMARY.match(cell) and not _SUMMARY.match(usual) for cell, usual in pairs)

    def is_damaged_row(self, row: int) -> bool:
        """Whether a row beside the data belongs to it although it does not fit.

        Taken for a footer, it would be dropped. As a row, it counts as missing or is refused.
        """
        cells = self._sheet.cells(row)
        if len(cells) != self.width or self.is_summary(cells) or is_comment(cells):
            return False
        if self.stamp_column is None:
            is_quoted_blank = self._sheet.text(row) == '""'  # how a CSV writer gives a blank in one column
            return is_quoted_blank or self._has_damaged_readings(cells)
        if not has_number(cells):
            return False
        if stamp := cells[self.stamp_column]:
            return bool(re.search(r"\d", stamp))  # a garbled one
        return self._has_undated_neighbour(row, self.stamp_column)

    def _has_damaged_readings(self, cells: list[str]) -> bool:
        readings = [cells[column] for column in self.data_columns]
        return (self.conflicts(cells) <= 1 and has_number(readings)) or all(map(is_garbled, readings))

    def _has_undated_neighbour(self, row: int, column: int) -> bool:
        """Some logs write the date only where it changes. A lone row without one is more likely a total."""
        neighbours = [self._sheet.cells(each) for each in (row - 1, row + 1) if 0 <= each < len(self._sheet)]
        return any(len(cells) > column and not cells[column] and has_number(cells) for cells in neighbours)

    def _is_underline(self, cells: list[str]) -> bool:
        dashes = "---+" if len(cells) == 1 else "--+"
        return bool(re.fullmatch(dashes, "".join(cells))) and not self._dashes_mean_missing

    @cached_property
    def _dashes_mean_missing(self) -> bool:
        return any(set(cell) == {"-"} for cells in self.examples for cell in cells)


def counts_rows(cells: list[str]) -> bool:
    """Whether a sample of a column reads 1, 2, 3 and so on, from any start. A sample skips later rows."""
    steps = np.diff([plain_number(cell) for cell in cells])
    return len(steps) > 0 and bool((steps[:99] == 1).all() and (steps > 0).all())


def _typical_rows(sheet: Sheet, start: int) -> list[list[str]]:
    rows_by_shape = defaultdict(list)
    weights = Counter[tuple[int, bool, bool]]()
    for cells in map(sheet.cells, sample_rows(start, len(sheet))):
        contents = [content(cell) for cell in cells]
        is_stamped = Content.STAMP in contents
        lacks_its_reading = is_stamped and contents[-1] in EMPTY
        if (Content.NUMBER in contents or lacks_its_reading) and not is_comment(cells):
            shape = (len(cells), is_stamped, contents[0] is Content.TEXT)
            rows_by_shape[shape].append(cells)
            weights[shape] += _weight_of_cell(contents) * sum(each in DATA for each in contents)
    if not rows_by_shape:
        raise ValueError(
            f"{sheet.name} has no rows of numbers; expected one reading a row,"
            " with commas, semicolons, tabs or spaces between columns"
        )
    return rows_by_shape[max(weights, key=lambda shape: weights[shape])]


def _weight_of_cell(row: list[Content]) -> int:
    """A preamble's lines of a key and a value can outnumber the rows of a short table."""
    if Content.NUMBER in row and Content.STAMP in row:
        return 10
    return 1 if row[0] is Content.TEXT else 3


def _usual_content(cells: tuple[str, ...]) -> Content:
    """What most filled cells hold. A column of readings may be nearly all blank."""
    counts = Counter(map(content, cells))
    commonest = max((Content.NUMBER, Content.STAMP, Content.TEXT), key=lambda each: counts[each])
    if counts[commonest]:
        return commonest
    return Content.MISSING if counts[Content.MISSING] else Content.BLANK
