"""Which rows of a grid are data. Every other row that holds anything is named in a note."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ehpower.traces._cells import DATA, EMPTY, Kind, is_garbled, is_unit, kind
from ehpower.traces._grid import Grid, spread

_SUMMARY = re.compile(
    r"(?:\w+ )?(?:(?:sub)?totals?|totale|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert"
    r"|m(?:in|ax)(?:imum)?|count|annual|overall|year$)\b.*",
    re.IGNORECASE,
)

# Cells that differ only in their digits are of one kind, and can share an entry in its cache.
_ALL_ONES = str.maketrans("023456789", "1" * 9)


@dataclass(frozen=True)
class Shape:
    """What the typical data row holds, column by column."""

    kinds: list[Kind]
    example: list[str]
    dashes: bool  # whether dashes stand for missing readings among numbers

    def is_rule(self, cells: list[str]) -> bool:
        """Whether a row only underlines the header, or says that no column has a unit."""
        text = "".join(cells)
        return not self.dashes and not text.strip("-") and len(text) > (2 if len(cells) == 1 else 1)

    def conflicts(self, cells: list[str]) -> int:
        pairs = zip(map(kind, cells), self.kinds, strict=False)
        return sum(want in DATA and got is not want and got not in EMPTY for got, want in pairs)

    def is_summary(self, cells: list[str]) -> bool:
        pairs = zip(cells, self.example, strict=False)
        return any(_SUMMARY.fullmatch(cell) and not _SUMMARY.fullmatch(usual) for cell, usual in pairs)

    def fits(self, cells: list[str]) -> bool:
        """Whether a row is data, if perhaps damaged."""
        pairs = [(kind(cell), want) for cell, want in zip(cells, self.kinds, strict=False) if want in DATA]
        if Kind.STAMP in self.kinds:
            return (Kind.STAMP, Kind.STAMP) in pairs
        if not pairs or self.is_summary(cells) or is_comment(cells) or pairs[0][0] is Kind.TEXT:
            return False
        if self.is_rule(cells):
            return False
        agree, conflicts = sum(got is want for got, want in pairs), self.conflicts(cells)
        if conflicts:
            return len(cells) == len(self.kinds) and agree >= conflicts
        return agree > 0 or any(got is Kind.MISSING for got, _ in pairs)


def is_comment(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith(("#", "//", "%")) and kind(cells[0]) is Kind.TEXT


def find_shape(grid: Grid, start: int) -> Shape:
    """The shape of the rows that hold most of the file's numbers."""
    groups: dict[tuple[int, bool, bool], list[list[str]]] = defaultdict(list)
    weights: Counter[tuple[int, bool, bool]] = Counter()
    for row in spread(range(start, len(grid.records))):
        cells = grid.cells(row)
        kinds = [kind(cell) for cell in cells]
        stamped = Kind.STAMP in kinds
        if (Kind.NUMBER in kinds or (stamped and kinds[-1] in EMPTY)) and not is_comment(cells):
            key = (len(cells), stamped, kinds[0] is Kind.TEXT)
            groups[key].append(cells)
            # A preamble's "key, value" lines can outnumber the rows of a short table.
            weight = 10 if stamped and Kind.NUMBER in kinds else 1 if key[2] else 3
            weights[key] += weight * sum(each in DATA for each in kinds)
    if not groups:
        filled = [row for row in spread(range(len(grid.records))) if any(grid.cells(row))]
        last = f" (line {grid.lines[filled[-1]]} is {grid.shown(filled[-1])})" if filled else ""
        raise ValueError(
            f"{grid.name} has no rows of numbers{last}; expected bare numbers, one reading a row, "
            "with commas, semicolons, tabs or spaces between columns"
        )
    rows = groups[weights.most_common(1)[0][0]]
    kinds = []
    for column in zip(*rows, strict=True):
        counts = Counter(map(kind, column))
        found = max((Kind.NUMBER, Kind.STAMP, Kind.TEXT), key=counts.__getitem__)
        kinds.append(found if counts[found] else Kind.MISSING if counts[Kind.MISSING] else Kind.BLANK)
    return Shape(kinds, rows[0], any(cell and not cell.strip("-") for cells in rows for cell in cells))


def find_top(grid: Grid, shape: Shape, start: int) -> int:
    """The first row that is surely data."""
    count, width = len(grid.records), len(shape.kinds)
    fitting = (row for row in range(start, count) if shape.fits(grid.cells(row)))
    top = next(fitting, None)
    if top is None:
        raise ValueError(f"{grid.name} has no rows of one shape; keep one table in the file")
    numeric = [column for column, each in enumerate(shape.kinds) if each in DATA]

    def is_names(cells: list[str]) -> bool:
        named = [cell for cell in cells if kind(cell) is Kind.TEXT and not cell[0].isdigit()]
        over_data = all(column < len(cells) and cells[column] in named for column in numeric)
        return over_data and len(set(named)) > 1 and not shape.is_summary(cells[:1])

    cells = grid.cells(top)
    if width > 1 and cells == ["", *map(str, range(width - 1))]:  # pandas' names for unnamed columns
        return next(fitting, top)
    if any(len(cells := grid.cells(row)) == width and is_names(cells) for row in range(start, top)):
        return top
    # Numbers or a date may open the preamble. They are not data if the header is still to come.
    for row in range(top, min(top + 60, count)):
        cells = grid.cells(row)
        if is_names(cells) and not is_comment(cells):
            return next((i for i in range(row + 1, min(row + 60, count)) if shape.fits(grid.cells(i))), top)
        if Kind.STAMP in shape.kinds and shape.fits(cells) and Kind.NUMBER in map(kind, cells):
            break
    return top


def find_rows(grid: Grid, shape: Shape, start: int, header: int | None, top: int) -> list[int]:
    """The data rows in file order. Notes on the rest go to the grid."""
    stamped = Kind.STAMP in shape.kinds
    end = next(row for row in range(len(grid.records) - 1, top - 1, -1) if shape.fits(grid.cells(row))) + 1
    # Blank or damaged readings at either end are rows too.
    while end < len(grid.records) and _is_weak_row(grid, shape, end):
        end += 1
    floor = top if header is None else header + 1
    while top > floor:
        cells = grid.cells(top - 1)
        units = [
            is_unit(cell) for cell, each in zip(cells, shape.kinds, strict=False) if each in DATA and cell
        ]
        if 2 * sum(units) > len(units):
            break
        if not (_is_weak_row(grid, shape, top - 1) or (not stamped and not any(cells))):
            break
        top -= 1

    if header is not None and grid.cells(top) == ["-"]:
        grid.notes.append(
            f"Counted the '-' on {lines_named(grid, [top])} as missing; remove it if it is a unit."
        )

    key = shape.kinds.index(Kind.STAMP if stamped else Kind.NUMBER)
    labelled = not stamped and Kind.TEXT in shape.kinds
    rows: list[int] = []
    odd: list[int] = []
    for row in range(top, end):
        raw = grid.split(grid.records[row])
        usual = (
            not labelled
            and len(raw) > key
            and kind(raw[key].strip(' "').translate(_ALL_ONES)) is shape.kinds[key]
        )
        usual = usual and not raw[0].startswith("#")
        cells = [] if usual else grid.cells(row)
        (rows if usual or (shape.fits(cells) and not is_comment(cells)) else odd).append(row)

    lead = [row for row in range(start, floor if header is None else header) if any(grid.cells(row))]
    _note(grid, lead, "before the table")
    _note(grid, [row for row in range(floor, top) if any(grid.cells(row))], "under the header")
    rows = sorted(rows + _sort_out(grid, shape, odd, header, top, len(rows)))
    _note(grid, [row for row in range(end, len(grid.records)) if any(grid.cells(row))], "after the table")
    return rows


def _is_weak_row(grid: Grid, shape: Shape, row: int) -> bool:
    """Whether a row beside the data belongs to it although it does not fit."""
    cells = grid.cells(row)
    if len(cells) != len(shape.kinds) or shape.is_summary(cells) or is_comment(cells):
        return False
    if Kind.STAMP in shape.kinds:
        # A garbled timestamp, or a date written only where it changes. A lone blank is more likely a total.
        column = shape.kinds.index(Kind.STAMP)
        beside = [grid.cells(i) for i in (row - 1, row + 1) if 0 <= i < len(grid.records)]
        undated = [
            each for each in beside if each[column : column + 1] == [""] and Kind.NUMBER in map(kind, each)
        ]
        return Kind.NUMBER in map(kind, cells) and (
            _has_digit(cells[column]) if cells[column] else bool(undated)
        )
    readings = [cell for cell, each in zip(cells, shape.kinds, strict=True) if each is Kind.NUMBER]
    if grid.records[row] == '""' or all(map(is_garbled, readings)):
        return True
    return shape.conflicts(cells) <= 1 and any(
        kind(cell) is want is Kind.NUMBER for cell, want in zip(cells, shape.kinds, strict=True)
    )


def _sort_out(grid: Grid, shape: Shape, odd: list[int], header: int | None, top: int, good: int) -> list[int]:
    """Of the rows inside the table that do not fit it, return those that are readings all the same."""
    stamped = Kind.STAMP in shape.kinds
    single = sum(each is not Kind.BLANK for each in shape.kinds) == 1
    opening = {tuple(grid.cells(row)) for row in range(top)}
    names = None if header is None else grid.cells(header)
    # Where files were joined, all between two runs of data is a footer and a preamble.
    inside, joins = set(odd), set()
    for row in odd:
        if grid.cells(row) == names:
            joins.add(row)
            while (row := row - 1) in inside and not _is_weak_row(grid, shape, row):
                joins.add(row)
    kept: list[int] = []
    blank: list[int] = []
    skipped: list[int] = []
    for row in odd:
        cells = grid.cells(row)
        if not any(cells):
            is_reading = not stamped and row not in joins and (single or len(cells) == len(shape.kinds))
            (kept if is_reading else blank).append(row)
        elif row in joins or tuple(cells) in opening or is_comment(cells):
            skipped.append(row)
        elif shape.is_summary(cells) or (shape.conflicts(cells) and not _may_be_reading(shape, cells)):
            raise ValueError(
                f"{grid.where(row)}: {grid.shown(row)} is inside the table but is neither a row of readings "
                "nor the header again; correct it or remove it"
            )
        else:
            kept.append(row)
    empty = [row for row in kept if not any(grid.cells(row))]
    if len(empty) >= max(good - 1, 3) and all(row + 1 not in inside for row in empty):  # double spacing
        blank, kept = blank + empty, sorted(set(kept) - set(empty))
    elif empty:
        grid.notes.append(f"Counted {lines_named(grid, empty)} as missing: blank, but inside the table.")
    if blank:
        grid.notes.append(f"Skipped {lines_named(grid, sorted(blank))}: blank.")
    _note(grid, skipped, "inside the table, as a repeated header or a comment")
    return kept


def _may_be_reading(shape: Shape, cells: list[str]) -> bool:
    """A bad cell in a column that nobody asked for does no harm; one that is asked for is refused later."""
    if len(cells) != len(shape.kinds) or shape.conflicts(cells) > 1:
        return False
    return Kind.STAMP not in shape.kinds or _has_digit(cells[shape.kinds.index(Kind.STAMP)])


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def lines_named(grid: Grid, rows: Sequence[int]) -> str:
    first, last = grid.lines[rows[0]], grid.lines[rows[-1]]
    return f"line {first}" if len(rows) == 1 else f"{len(rows)} lines from {first} to {last}"


def _note(grid: Grid, rows: list[int], place: str) -> None:
    if rows:
        grid.notes.append(f"Skipped {lines_named(grid, rows)} {place}: {grid.shown(rows[0])}.")
