"""The steps that find the table, and all that the later stages need to know of it."""

import re
from dataclasses import dataclass, replace

from ehpower.traces._cells import MEASURE, Content, plain_number
from ehpower.traces._find.column import NamedColumns, find_columns, name_columns
from ehpower.traces._find.formats import FileFormat, recognise
from ehpower.traces._find.preamble import facts_in, lines_around
from ehpower.traces._find.shape import RowShape
from ehpower.traces._find.table import Extent, find_extent, one_table
from ehpower.traces._find.time_columns import Way, ways_to_tell_time
from ehpower.traces._names import Choice, letters, role, unit_in
from ehpower.traces._sheet import Sheet


@dataclass(frozen=True)
class TableLayout:
    sheet: Sheet
    format: FileFormat
    shape: RowShape
    extent: Extent
    table: NamedColumns
    column: int  # of the readings
    added_columns: list[int]  # whose readings are added to those
    unit: str | None  # as the header or the format gives it
    time_parts: Way
    label_columns: list[int]  # each may tell one series from another
    unit_column: int | None  # gives each reading's unit
    flag_column: int | None  # says which readings are missing
    shares_rows: bool  # with other columns of numbers, which may have times of their own
    lines_around: list[list[str]]  # the cells of the preamble and the footer
    facts: dict[str, str]  # from those, the format and the source; see `preamble`

    @property
    def name(self) -> str:
        return "+".join(map(self.table.label, (self.column, *self.added_columns)))

    def for_column(self, column: int) -> "TableLayout":
        """The layout for one term of a sum."""
        unit = _unit_of(self.table, column, self.format)
        flag_column = _flag_column(self.table, column, self.format)
        return replace(self, column=column, added_columns=[], unit=unit, flag_column=flag_column)

    @property
    def needed_columns(self) -> list[int]:
        readings = [self.column, *self.added_columns]
        flags = [_flag_column(self.table, column, self.format) for column in readings]
        beside = [each for each in (self.unit_column, *flags) if each is not None]
        return sorted({*readings, *self.time_parts.values(), *self.label_columns, *beside})

    @property
    def time_names(self) -> list[str]:
        return [self.table.names[column] for column in self.time_parts.values()]


def find_layout(whole: Sheet, wanted: Choice) -> TableLayout:
    sheet = one_table(whole, wanted)
    known = recognise(sheet)
    shape = RowShape(sheet, known.start)
    extent = find_extent(sheet, shape, known)
    table = name_columns(sheet, shape, extent, known)

    ways = ways_to_tell_time(table.names, table.contents, table.sample)
    time_columns = {column for way in ways for column in way.values()}
    column, *added = find_columns(table, wanted, known, time_columns)
    if column in time_columns and not table.names[column]:
        sheet.notes.append(f"Column {column + 1} looks like part of the timestamp, not like readings.")

    others = [other for other in range(shape.width) if other not in (column, *added, *time_columns)]
    has_other_numbers = any(table.contents[other] is Content.NUMBER for other in others)
    # Among several columns of numbers, each has its units right after it.
    for_units = [other for other in others if other == column + 1 or not has_other_numbers]
    first_line = sheet.lines[extent.top if extent.header is None else extent.header]
    around = lines_around(whole, first_line, sheet.lines[extent.end - 1])
    facts = {**facts_in(around, table), **sheet.facts, **known.facts}
    return TableLayout(
        sheet=sheet,
        format=known,
        shape=shape,
        extent=extent,
        table=table,
        column=column,
        added_columns=added,
        unit=_unit_of(table, column, known),
        time_parts=ways[0] if ways else {},
        label_columns=[other for other in others if _may_label_series(table, other)],
        # A known format has flags instead: TMY3's "A" is no ampere.
        unit_column=None if known.is_known or added else _unit_column(table, column, for_units),
        flag_column=_flag_column(table, column, known),
        shares_rows=has_other_numbers and not known.is_known,
        lines_around=around,
        facts=facts,
    )


def _unit_of(table: NamedColumns, column: int, known: FileFormat) -> str | None:
    """From the header or the format; in JSON, also from under the column's name or the key 'unit'."""
    in_header = (unit_in(names[column]) for names in (table.names, *table.header_rows))
    keys = [key for key in (letters(table.names[column]), "unit") if key in table.sheet.facts]
    units = (
        *in_header,
        known.unit_of(table.label(column)),
        *(unit_in(table.sheet.facts[key]) for key in keys),
    )
    return next(filter(None, units), None)


def _flag_column(table: NamedColumns, column: int, known: FileFormat) -> int | None:
    is_flagged = known.missing_flag is not None and f"{table.names[column]}_flag" in table.names[column + 1 :]
    return column + 1 if is_flagged else None


def _unit_column(table: NamedColumns, column: int, candidates: list[int]) -> int | None:
    return next((each for each in candidates if _are_units(table.sample[each], table.sample[column])), None)


def _are_units(cells: list[str], readings: list[str]) -> bool:
    """Only a reading that is 0 or missing may go without its unit."""
    return any(cells) and all(
        re.fullmatch(MEASURE, cell) if cell else not plain_number(reading) > 0
        for cell, reading in zip(cells, readings, strict=True)
    )


def _may_label_series(table: NamedColumns, column: int) -> bool:
    """A column that is named so, or one of a few words or IDs that come again."""
    name, cells = table.names[column], table.sample[column]
    if role(name) == "series":
        return True
    are_ids = all(map(str.isdecimal, cells)) and (not name or name.lower().endswith("id"))
    come_again = len(set(cells)) <= (len(cells) + 1) / 2
    return come_again and (are_ids or table.contents[column] is Content.TEXT)
