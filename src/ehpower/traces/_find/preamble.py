"""What the lines around a table say: of the site, of the clock and of the column that is read.

Facts are kept as text under their names in lower case, without spaces: "latitude", "utcoffsetseconds".
"""

import re
from itertools import pairwise

from ehpower.traces._cells import Content, content, has_number
from ehpower.traces._find.column import NamedColumns
from ehpower.traces._names import letters
from ehpower.traces._sheet import Sheet

_MOST_LINES = 100  # before the table, and after it
_SPELLINGS = {"lat": "latitude", "lon": "longitude", "long": "longitude", "lng": "longitude"}
_COORDINATE = re.compile(
    r"""(?ix)
    \b(?P<name>lat(?:itude)?|lon(?:gitude)?|long|lng)
    (?:\s*[(\[](?:decimal\ )?(?:deg(?:rees)?|°)[)\]])?     # any other remark may change the sign
    [\s:=,;"]+
    (?P<degrees>[-+]?\d{1,3}(?:[.,]\d+)?) (?![\d.]) \ *°?
    (?:\ *(?P<minutes>\d\d?(?:\.\d+)?)['′] (?:\ *[\d.]+["″])? )?
    (?:\ *(?P<side>[NSEW]|north|south|east|west)\b)?
    """
)


def lines_around(whole: Sheet, first_line: int, last_line: int) -> list[list[str]]:
    """The cells of the lines before a table's header and after its last row."""
    before = [row for row in range(min(len(whole), _MOST_LINES)) if whole.lines[row] < first_line]
    after = [row for row in range(len(whole))[-_MOST_LINES:] if whole.lines[row] > last_line]
    return [whole.cells(row) for row in (*before, *after)]


def facts_in(lines: list[list[str]], table: NamedColumns) -> dict[str, str]:
    """From columns that never change, from a row of names over one of values, and from running text."""
    pairs = [
        (name, cells[0]) for name, cells in zip(table.names, table.sample, strict=True) if _is_constant(cells)
    ]
    for names, values in pairwise(lines):
        if _are_names_over_values(names, values):
            pairs += zip(names, values, strict=False)
    for cells in lines:
        pairs += [(match["name"], _signed_degrees(match)) for match in _COORDINATE.finditer(" ".join(cells))]
    return {fact_name(name): value for name, value in pairs}


def fact_name(name: str) -> str:
    return _SPELLINGS.get(letters(name), letters(name))


def _is_constant(cells: list[str]) -> bool:
    return len(cells) > 1 and len(set(cells)) == 1


def _are_names_over_values(names: list[str], values: list[str]) -> bool:
    """'Time zone,UTC' over 'Height,250' are two lines of a name and its value, so it takes a leading number
    or a third column."""
    filled = [name for name in names if name]
    if len(filled) < 2 or has_number(names) or not has_number(values):
        return False
    return len(filled) > 2 or content(values[0]) is Content.NUMBER


def _signed_degrees(match: re.Match[str]) -> str:
    degrees = abs(float(match["degrees"].replace(",", "."))) + float(match["minutes"] or 0) / 60
    is_negative = match["degrees"].startswith("-") or (match["side"] or "N")[0].upper() in "SW"
    return repr(-degrees if is_negative else degrees)


def descriptions_of(name: str, lines: list[list[str]]) -> list[str]:
    """The lines of a legend that open with the column's name: 'Q = Global radiation (in J/cm2)'."""
    opens_with_name = re.compile(rf"[#%\s]*{re.escape(name)}(?:\s*[:=]|\s\s|\s[^:=]*[(\[])")
    texts = ("  ".join(cells) for cells in lines)
    return [text for text in texts if name and opens_with_name.match(text)]
