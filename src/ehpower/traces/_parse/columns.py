"""The needed columns of the rows that are data."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ehpower._support.checks import Floats, Ints
from ehpower.traces._cells import trim
from ehpower.traces._find.layout import TableLayout
from ehpower.traces._parse.groups import Cells


@dataclass(frozen=True)
class Columns:
    """Each column is in `cells` as text, unless pandas has parsed it into `numbers` or `moments`."""

    layout: TableLayout
    rows: Ints  # of the sheet, in the file's order
    cells: dict[int, Cells] = field(default_factory=dict)
    numbers: dict[int, Floats] = field(default_factory=dict)
    moments: NDArray[np.datetime64] | None = None  # the timestamps, on the clock in which they are written
    offset: float | None = None  # of `moments`, in seconds east of UTC, if they were written with one

    def take(self, which: Ints) -> "Columns":
        """Some of the rows. Only columns that are still text have series to choose from, or rows to sort."""
        cells = {column: each[which] for column, each in self.cells.items()}
        return Columns(self.layout, self.rows[which], cells)

    def text(self, column: int, index: int) -> str:
        if column in self.cells:
            return trim(self.cells[column][index].decode(errors="replace"))
        return self.layout.sheet.cells(self.rows[index])[column]

    def refusal(self, column: int, index: int, problem: str, shown: str = "") -> ValueError:
        """An error that names the line and shows the cell, or `shown` in its place."""
        sheet = self.layout.sheet
        where = f"{sheet.name}, line {sheet.lines[self.rows[index]]}"
        if column == self.layout.column:
            where += f", {self.layout.name!r}"
        return ValueError(f"{where}: {shown or self.text(column, index)!r:.60} {problem}")
