"""What stands between the cells of a text, judged from a sample of its lines."""

import re

import numpy as np

from ehpower.traces._cells import DATA, EMPTY, MEASURE, Content, content, is_unit, plain_number, trim
from ehpower.traces._names import role
from ehpower.traces._sheet import ONE_COLUMN, SPACES, split_line

_NEVER_INSIDE_CELLS = ("\t", ";", "|")  # commas and spaces also occur inside numbers and dates
_WEIGHT_OF_DATA_LINE = 10  # against 1 for a line that opens with a word, as those of a preamble do
_SHARE_FOR_ONE_COLUMN = 0.7  # of the best score


def find_delimiter(sample: list[str], name: str, decimal: str | None, several_columns: bool) -> str:
    """The delimiter that gives data in most lines. `name` is the file's."""
    lines = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")]
    scores = {each: _score(each, lines) for each in (*_NEVER_INSIDE_CELLS, ",", SPACES, ONE_COLUMN)}
    best = max(scores.values())

    certain = max(_NEVER_INSIDE_CELLS, key=lambda each: scores[each])
    if scores[certain] > best / 2:
        return SPACES if certain == "\t" and _tabs_only_align(lines) else certain
    if scores[ONE_COLUMN] >= _SHARE_FOR_ONE_COLUMN * best:
        return _one_column_or_two(sample, name, decimal, several_columns)
    if scores[","] <= best / 2:
        return SPACES
    with_commas = [line for line in lines if "," in line]
    if _spaces_leave_only_data(with_commas) and not _has_header_with_commas(sample, with_commas):
        return SPACES
    return ","


def _contents(delimiter: str, line: str) -> list[Content]:
    return [content(cell) for cell in split_line(delimiter, line)]


def _score(delimiter: str, lines: list[str]) -> int:
    with_data = (line for line in lines if _gives_data(delimiter, line))
    return sum(_WEIGHT_OF_DATA_LINE if re.match(r'[\s"]*[-+.]?\d', line) else 1 for line in with_data)


def _gives_data(delimiter: str, line: str) -> bool:
    if delimiter == ONE_COLUMN:
        return content(trim(line)) is Content.NUMBER and line.count('"') <= 2
    if delimiter != SPACES and delimiter not in line:
        return False
    cells = split_line(delimiter, line)
    return len(cells) > 1 and any(content(cell) in DATA for cell in cells)


def _tabs_only_align(lines: list[str]) -> bool:
    """Columns lined up by hand have varying numbers of tabs, but one number of cells between blanks."""
    rows = [line for line in lines if re.match(r"\s*[-+.]?\d", line)]
    widths_by_tabs = {len(split_line("\t", row)) for row in rows}
    widths_by_spaces = {len(split_line(SPACES, row)) for row in rows}
    return len(widths_by_tabs) > 1 and len(widths_by_spaces) == 1


def _spaces_leave_only_data(lines: list[str]) -> bool:
    """In '1,5 2,5' the commas are decimal marks."""
    split = [_contents(SPACES, line) for line in lines]
    return sum(len(row) > 1 and Content.TEXT not in row for row in split) > len(lines) / 2


def _has_header_with_commas(sample: list[str], rows: list[str]) -> bool:
    """Under 'a,ghi' the comma in '1 2,7' delimits after all."""
    names = [Content.TEXT] * len(split_line(",", rows[len(rows) // 2]))
    return any(_contents(",", line) == names for line in sample if not line[:1].isdigit())


def _one_column_or_two(sample: list[str], name: str, decimal: str | None, several_columns: bool) -> str:
    """Settle lines such as '1,5' and '1 234', which read both as one number and as two."""
    sample = [re.sub(rf"(?<=\d) ?(?:{MEASURE})$", "", line.strip()) for line in sample]
    rows = [line for line in sample if content(trim(line)) is Content.NUMBER]
    mark = SPACES if any(" " in row for row in rows) else ","
    lacks_mark = [len(split_line(mark, row)) == 1 for row in rows]
    if all(lacks_mark) or mark == decimal:
        return ONE_COLUMN

    first = sample.index(rows[0])
    names = _names_above(sample[:first], mark)
    some_lack_mark = any(lacks_mark[:-1])  # the last line does not count: it may be cut short
    # One name may have a space in it, so two words count only if every row has two numbers.
    has_two_names = len(names) > 1 and (mark == "," or not some_lack_mark)
    if several_columns or has_two_names:
        return mark
    if some_lack_mark:
        return ONE_COLUMN
    if names and (lacks_mark[-1] or not _opens_with_row_numbers(rows, mark)):
        return ONE_COLUMN
    if decimal or mark == SPACES or _comma_is_no_decimal_mark(rows):
        return mark
    raise ValueError(
        f"{name}, line {first + 1}: {rows[0]!r} may be one number or two columns;"
        " set the decimal option to ',' for one number, or to '.' for two"
    )


def _names_above(lines: list[str], mark: str) -> list[str]:
    """The names in the last of the lines that has any."""
    filled = [line for line in lines if any(each not in EMPTY for each in _contents(mark, line))]
    names = split_line(mark, filled[-1]) if filled else []
    return names[:1] if _is_name_and_unit(names) else names


def _is_name_and_unit(names: list[str]) -> bool:
    """'GHI, W/m2' is one name. In 'time,mW' and 'x,V' the unit is the name of a second column."""
    if len(names) != 2:
        return False
    name, unit = names
    return is_unit(unit) and len(unit) > 2 and not is_unit(name) and not role(name)


def _opens_with_row_numbers(rows: list[str], mark: str) -> bool:
    """'1,5', '2,7', '3,4', '4,4' are numbered readings, even under a single name."""
    firsts = [plain_number(split_line(mark, row)[0]) for row in rows[:200]]
    return len(rows) > 3 and set(np.diff(firsts)) == {1}


def _comma_is_no_decimal_mark(rows: list[str]) -> bool:
    """A number has only one, and no point beside it."""
    return any("." in row or row.count(",") > 1 for row in rows)
