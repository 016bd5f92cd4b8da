"""The table inside a grid: its names, its rows, and the choice of a column."""

from collections.abc import Collection, Iterable

from ehpower.traces._cells import DATA, Kind, kind
from ehpower.traces._formats import recognise, synonyms
from ehpower.traces._grid import SPACES, Grid, spread, trim
from ehpower.traces._header import OPTIONAL, align, find_header, is_counter, names_in
from ehpower.traces._layout import find_rows, find_shape, find_top, lines_named
from ehpower.traces._names import matching, position, role


class Table:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.notes = grid, grid.notes
        self.format = recognise(grid)
        start = self.format.start
        self.shape = find_shape(grid, start)
        self.kinds = self.shape.kinds
        self.width = width = len(self.kinds)
        top = find_top(grid, self.shape, start)
        header = None if self.format.names else find_header(grid, self.shape, start, top)
        self.rows = find_rows(grid, self.shape, start, header, top)
        sample = [grid.cells(row) for row in spread(self.rows)]
        self.sample = [cells for cells in sample if len(cells) == width] or [self.shape.example]

        self.names = [*self.format.names, *[""] * width][:width]
        self.other_names: list[list[str]] = []  # the other rows of a header of several
        self.mismatch = ""  # why the header cannot be used
        self._cut = False
        if header is not None:
            names = names_in(grid, header, width)
            if aligned := align(grid, names, self.shape, sample):
                self.names = aligned
                near = range(max(start, header - 1), self.rows[0])
                self.other_names = [
                    cells for row in near if len(cells := names_in(grid, row, width)) == width
                ]
            else:
                self.mismatch = (
                    f"line {grid.lines[header]} ({grid.shown(header)}) has {len(names)} field(s) but the "
                    f"rows have {width}, and nothing shows which name goes with which column"
                )
                self.notes.append(f"No names were used: {self.mismatch}.")

    def where(self, index: int) -> str:
        return self.grid.where(self.rows[index])

    def line(self, index: int) -> int:
        return self.grid.lines[self.rows[index]]

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def sampled(self, column: int) -> list[str]:
        return [cells[column] for cells in self.sample]

    def columns(self, wanted: Iterable[int]) -> dict[int, list[str]]:
        """The cells of some columns, one for each data row."""
        found: dict[int, list[str]] = {column: [] for column in wanted}
        split, records, width = self.grid.split, self.grid.records, self.width
        for row in self.rows:
            cells = split(records[row])
            if len(cells) != width:
                cells = self._repair(row)
            for column, store in found.items():
                store.append(trim(cells[column]))
        return found

    def _repair(self, row: int) -> list[str]:
        """Bring a row to the table's width if no cell can have changed columns, or refuse it."""
        cells, width = self.grid.cells(row), self.width
        padded = [*cells, *[""] * width][:width]
        kinds = [kind(cell) for cell in cells]
        in_place = all(got not in DATA or got is want for got, want in zip(kinds, self.kinds, strict=False))
        if len(cells) > width:
            if in_place and not self.shape.conflicts(cells) and not any(k in DATA for k in kinds[width:]):
                return padded
        elif in_place and not any(each in DATA for each in self.kinds[len(cells) :]):
            return padded
        elif row == self.rows[-1] and not self.shape.conflicts(cells[:-1]):
            if not self._cut:
                self._cut = True
                self.notes.append(
                    f"The last row, {lines_named(self.grid, [row])}, is cut short; "
                    f"its fields from number {len(cells)} on count as missing."
                )
            return [*cells[:-1], *[""] * width][:width]
        elif Kind.NUMBER not in kinds:
            return padded
        fix = (
            "write NaN for a blank"
            if self.grid.delimiter == SPACES
            else "quote cells that hold the delimiter"
        )
        raise ValueError(
            f"{self.grid.where(row)}: {self.grid.shown(row)} has {len(cells)} field(s) where other rows have "
            f"{width}, so its columns cannot be told apart; give every row the same fields, and {fix}"
        )

    def choose(self, column: str | int | None, times: Collection[int]) -> int:
        """The index of the column asked for, or of the only one that holds readings."""
        if column is None:
            return self._only_numeric(times)
        number = position(column)
        if isinstance(column, str):
            found = matching(column, self.names)
            if not found and number is None:
                found = self._by_other_name(column)
            if len(found) == 1:
                return found[0]
            if found:
                raise self._refusal(f"column {column!r} matches {len(found)} columns", found)
        if number is not None and 1 <= number <= self.width:
            return number - 1
        if number is not None:
            raise self._refusal(f"there is no column {number}: positions run from 1 to {self.width}")
        if self.mismatch:
            raise self._refusal(f"column {column!r} cannot be found, since {self.mismatch}")
        if not any(self.names):
            raise self._refusal(f"there is no header in which to find column {column!r}")
        garbled = not (str(column).isascii() or "".join(self.names).isascii())
        hint = " (if the names look garbled, set the encoding option)" if garbled else ""
        raise self._refusal(f"there is no column {column!r}{hint}")

    def _by_other_name(self, wanted: str) -> list[int]:
        """Look in the header's other rows, then under the quantity's name in another format."""
        for names in self.other_names:
            joined = [f"{name} {other}" for name, other in zip(self.names, names, strict=True)]
            if found := matching(wanted, names) or matching(wanted, joined):
                if len(found) == 1 and matching(wanted, names):
                    name, other = names[found[0]], self.label(found[0])
                    self.notes.append(f"Took both {name!r} and {other!r} as lines of the header.")
                    self.names[found[0]] = name
                return found
        if not any(self.names):
            return []
        pairs = synonyms()
        standard = {ours for theirs, ours in pairs if matching(wanted, [ours])}
        known = {theirs for theirs, ours in pairs if ours in standard}
        if self.format.names:
            known |= {ours for theirs, ours in pairs if matching(wanted, [theirs])}
        return [index for index, name in enumerate(self.names) if name in known]

    def _only_numeric(self, times: Collection[int]) -> int:
        rest = [column for column in range(self.width) if column not in times]
        # The sample may have missed the numbers of a sparse column, or of one with many faults.
        unsure = [column for column in rest if self.kinds[column] not in DATA]
        whole = self.columns(unsure) if unsure else {}
        numeric = [
            column
            for column in rest
            if self.kinds[column] in (Kind.NUMBER, Kind.MISSING)
            or Kind.NUMBER in map(kind, set(whole.get(column, ())))
            or (self.kinds[column] is Kind.BLANK and not OPTIONAL.fullmatch(self.names[column]))
        ]
        if len(numeric) > 1 and any(self.names):
            numeric = [column for column in numeric if not self._numbers_rows(column)] or numeric
        if len(numeric) == 1:
            return numeric[0]
        if not numeric:
            raise self._refusal("no column holds readings, only times and text", range(self.width))
        raise self._refusal(f"{len(numeric)} columns hold numbers", numeric)

    def _numbers_rows(self, column: int) -> bool:
        name = self.names[column]
        return (role(name) == "counter" or (column == 0 and not name)) and is_counter(self.sampled(column))

    def _refusal(self, problem: str, among: Iterable[int] | None = None) -> ValueError:
        if among is None:
            among = [column for column, each in enumerate(self.kinds) if each is not Kind.STAMP]
        choices = ", ".join(
            f"{i + 1} {self.names[i]!r}" if self.names[i] else f"{i + 1} (such as {self.sample[0][i]!r:.30})"
            for i in among
        )
        how = "name or position" if any(self.names) else "position"
        return ValueError(f"{self.grid.name}: {problem}; choose a column by {how} from: {choices}")
