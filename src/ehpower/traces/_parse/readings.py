"""The column of readings as numbers in one unit."""

import re

import numpy as np

from ehpower._support.checks import Floats
from ehpower.traces._cells import READING, Content, content, trim
from ehpower.traces._parse.columns import Columns
from ehpower.traces._parse.groups import by_form
from ehpower.traces._parse.numbers import LEADING_ZEROS, ParsedNumbers, parse_numbers, possible_marks

# Powers of ten. Cells with several prefixes are brought to the first of these that any of them has.
_PREFIXES = {"": 0, "n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9}


def parse_readings(columns: Columns, decimal: str | None) -> ParsedNumbers:
    """Each reading as it is written, or NaN. Anything else is refused."""
    layout = columns.layout
    if layout.column in columns.numbers:
        return ParsedNumbers(columns.numbers[layout.column], {})

    cells = columns.cells[layout.column]
    if layout.unit_column is not None:
        cells = np.strings.add(np.strings.add(cells, b" "), columns.cells[layout.unit_column])
    mark = decimal or _decimal_mark(columns)
    parsed = parse_numbers(cells, mark)
    is_bad = np.isinf(parsed.values)
    if is_bad.any():
        raise _no_number(columns, int(is_bad.argmax()), mark)
    return parsed


def _no_number(columns: Columns, index: int, mark: str) -> ValueError:
    cell = columns.text(columns.layout.column, index)
    if content(cell) is Content.NUMBER and not READING[mark].fullmatch(cell):
        problem = f"is no number with the decimal mark {mark!r}; use one mark, or set the decimal option"
    else:
        problem = "is not a finite number; correct it, leave it blank, or choose another column"
    return columns.refusal(columns.layout.column, index, problem)


def _decimal_mark(columns: Columns) -> str:
    """Choose the decimal mark from the column's cells, then the table's other cells, then the delimiter."""
    layout = columns.layout
    doubtful, has_hundreds = [], False  # in a doubtful cell, the mark is followed by three digits
    for group in by_form(columns.cells[layout.column], LEADING_ZEROS):
        cell = trim(group.example)
        marks = possible_marks(cell)
        if len(marks) == 1:
            return marks[0]
        if marks and re.search("[.,]", cell):
            doubtful.append((group.rows[0], cell))
        has_hundreds |= bool(re.fullmatch(r"\d{3}", cell))
    if not doubtful:
        return "."

    elsewhere = {possible_marks(cell) for cells in layout.table.sample for cell in cells}
    certain = [marks[0] for marks in elsewhere if len(marks) == 1]
    if len(certain) == 1:
        return certain[0]

    index, cell = doubtful[0]
    customary = "," if layout.sheet.delimiter == ";" else "."
    # Beside 987, a 1.234 may well be over a thousand. But nobody writes that between commas.
    if customary in cell and (layout.sheet.delimiter == "," or not has_hundreds):
        return customary
    problem = "has a mark that may set off decimals or thousands; set the decimal option to '.' or ','"
    raise columns.refusal(layout.column, index, problem)


def in_one_unit(columns: Columns, parsed: ParsedNumbers) -> tuple[Floats, str | None]:
    """The values, scaled in place to one prefix, and their unit. A bare number is in the header's."""
    layout, values = columns.layout, parsed.values
    if not parsed.units:
        return values, layout.unit
    split = {unit: _prefix_and_base(unit or layout.unit or "") for unit in parsed.units}
    prefix, base = min(split.values(), key=lambda pair: list(_PREFIXES).index(pair[0]))
    for unit, (own_prefix, own_base) in split.items():
        which = parsed.units[unit]
        if own_base != base:
            problem = f"is among cells in {base or 'no unit'}; give all of them in one unit"
            raise columns.refusal(layout.column, int(which.argmax()), problem)
        np.multiply(values, 10.0 ** (_PREFIXES[own_prefix] - _PREFIXES[prefix]), out=values, where=which)
    return values, prefix + base or layout.unit


def _prefix_and_base(unit: str) -> tuple[str, str]:
    """The m of m/s is no prefix, and km/h is taken whole."""
    has_prefix = re.match("[numkMG](?![/m])", unit)
    return (unit[0], unit[1:]) if has_prefix else ("", unit)
