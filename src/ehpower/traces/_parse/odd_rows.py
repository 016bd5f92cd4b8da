"""Rows inside the table that are unlike the others. Each is kept, skipped with a note, or refused."""

import re

from ehpower.traces._cells import DATA, Content, content, has_number, is_comment
from ehpower.traces._find.layout import TableLayout
from ehpower.traces._find.shape import RowShape


def rows_of_data(layout: TableLayout, odd: list[int], usual_count: int) -> list[int]:
    """Of the `odd` rows, those that are readings all the same."""
    sheet, shape, header = layout.sheet, layout.shape, layout.extent.header
    kept, misfits = [], {}
    for row in odd:
        cells = sheet.cells(row)
        if shape.fits(cells):
            kept.append(row)
        else:
            misfits[row] = cells

    names = None if header is None else sheet.cells(header)
    preamble = {tuple(sheet.cells(row)) for row in range(layout.extent.top)}
    seams = _seams(shape, misfits, names)
    missing, blank, skipped = list[int](), list[int](), list[int]()
    for row, cells in misfits.items():
        if not any(cells):
            (missing if row not in seams and _holds_a_place(shape, cells) else blank).append(row)
        elif names and _is_changed_header(shape, cells, names):
            raise sheet.refusal(row, "gives the columns other names or units; split the file there")
        elif row in seams or tuple(cells) in preamble or is_comment(cells):
            skipped.append(row)
        elif shape.is_summary(cells) or (shape.conflicts(cells) and not _has_one_bad_cell(shape, cells)):
            raise sheet.refusal(row, "is inside the table but is neither readings nor names; remove it")
        else:
            kept.append(row)
    if _is_double_spaced(missing, usual_count + len(kept), misfits):
        missing, blank = [], sorted(blank + missing)

    sheet.note(missing, "Counted {lines} as missing: blank, but inside the table.")
    sheet.note(blank, "Skipped {lines}: blank.")
    sheet.note(skipped, "Skipped {lines} inside the table, as a repeated header or a comment: {text}.")
    return sorted(kept + missing)


def _seams(shape: RowShape, misfits: dict[int, list[str]], names: list[str] | None) -> set[int]:
    """Where files were joined, all from one's data to the next one's header is a footer and a preamble."""
    seams = set()
    for header in (row for row, cells in misfits.items() if cells == names):
        row = header
        while row in misfits and row not in seams and not shape.is_damaged_row(row):
            seams.add(row)
            row -= 1
    return seams


def _holds_a_place(shape: RowShape, blank_cells: list[str]) -> bool:
    """Without timestamps, skipping a blank reading would move all later ones. It has all its delimiters."""
    return shape.stamp_column is None and (shape.filled_width == 1 or len(blank_cells) == shape.width)


def _is_changed_header(shape: RowShape, cells: list[str], names: list[str]) -> bool:
    """A header that is commented out would pass for a comment, even if its units have changed."""
    return len(cells) == shape.width and is_comment(cells) and cells[0] == names[0] and cells != names


def _has_one_bad_cell(shape: RowShape, cells: list[str]) -> bool:
    """That does no harm in a column that nobody asked for, and is refused later in any other."""
    if len(cells) != shape.width or shape.conflicts(cells) != 1:
        return False
    return shape.stamp_column is None or bool(re.search(r"\d", cells[shape.stamp_column]))


def _is_double_spaced(blank_rows: list[int], reading_count: int, misfits: dict[int, list[str]]) -> bool:
    """One blank line after every reading, and never two."""
    return len(blank_rows) >= max(reading_count - 1, 3) and all(row + 1 not in misfits for row in blank_rows)


def repair(layout: TableLayout, row: int) -> list[str]:
    """A row's cells, filled up to the table's width. It is refused if a cell may have changed columns."""
    sheet, shape = layout.sheet, layout.shape
    cells = sheet.cells(row)
    count = len(cells)
    if count != shape.width and _may_have_shifted(shape, cells):
        if row == layout.extent.end - 1 and _is_cut_short(shape, cells):
            sheet.note([row], f"The last row, {{lines}}, is cut short, and lacks field {count} on.")
            cells = cells[:-1]  # the cut may have gone through this one
        elif count > shape.width or has_number(cells):
            fix = f"fill every field, with NaN for a blank{sheet.hint_on_commas()}"
            raise sheet.refusal(row, f"has {count} field(s) where other rows have {shape.width}; {fix}")
    return cells + [""] * shape.width


def _may_have_shifted(shape: RowShape, cells: list[str]) -> bool:
    """A row may lack a remark at its end, or have one more. Any other difference may have moved a reading."""
    contents: list[Content] = [content(cell) for cell in cells]
    pairs = zip(contents, shape.contents, strict=False)
    has_misplaced_data = any(got in DATA and got is not usual for got, usual in pairs)
    extra_or_lacking = contents[shape.width :] + shape.contents[len(cells) :]
    has_intruder = len(cells) > shape.width and shape.conflicts(cells) > 0
    return has_misplaced_data or has_intruder or any(each in DATA for each in extra_or_lacking)


def _is_cut_short(shape: RowShape, cells: list[str]) -> bool:
    """A logger that loses its power stops in the middle of a row."""
    return len(cells) < shape.width and not shape.conflicts(cells[:-1])
