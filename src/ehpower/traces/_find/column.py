"""The table's columns with their names, and which of them holds the readings."""

from collections.abc import Sequence
from dataclasses import dataclass

from ehpower.traces._cells import DATA, Content, content, has_number
from ehpower.traces._find.formats import FileFormat, synonyms
from ehpower.traces._find.header import names_in
from ehpower.traces._find.pairing import padded, pair_names
from ehpower.traces._find.shape import RowShape, counts_rows
from ehpower.traces._find.table import Extent
from ehpower.traces._names import Choice, is_optional, matching, position, role
from ehpower.traces._sheet import Sheet, sample_rows

_PVGIS_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")


@dataclass(frozen=True)
class NamedColumns:
    sheet: Sheet
    contents: list[Content]
    sample: list[list[str]]  # column by column
    names: list[str]  # blank where there is none
    header_rows: list[list[str]]  # the header and the rows beside it, which may give units or other names
    why_unnamed: str = "there is no header"

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def refusal(self, problem: str, among: Sequence[int] = ()) -> ValueError:
        """An error that lists the columns to choose from: by default, all but timestamps."""
        among = among or [column for column, each in enumerate(self.contents) if each is not Content.STAMP]
        how = "name or position" if any(self.names) else "position"
        choices = ", ".join(map(self._as_choice, among))
        return ValueError(f"{self.sheet.name}: {problem}; choose a column by {how} from: {choices}")

    def _as_choice(self, column: int) -> str:
        if self.names[column]:
            return f"{column + 1} {self.names[column]!r}"
        return f"{column + 1} (such as {self.sample[column][0]!r:.30})"


def name_columns(sheet: Sheet, shape: RowShape, extent: Extent, known: FileFormat) -> NamedColumns:
    rows = [cells for cells in map(sheet.cells, sample_rows(extent.top, extent.end)) if shape.fits(cells)]
    whole_rows = [cells for cells in rows if len(cells) == shape.width] or shape.examples[:1]
    sample = [list(cells) for cells in zip(*whole_rows, strict=True)]
    if extent.header is None:
        return NamedColumns(sheet, shape.contents, sample, padded(list(known.names), shape.width), [])

    header = names_in(sheet, shape, extent.header)
    if names := pair_names(header, shape, rows, sheet.notes):
        near = (names_in(sheet, shape, row) for row in range(max(known.start, extent.header - 1), extent.top))
        header_rows = [cells for cells in near if len(cells) == shape.width]
        return NamedColumns(sheet, shape.contents, sample, names, header_rows)

    whole = (row for row in range(extent.header, extent.end) if len(sheet.cells(row)) == shape.width)
    why = (
        f"line {sheet.lines[extent.header]} ({sheet.shown(extent.header)}) has {len(header)} field(s)"
        f" but the rows have {shape.width}, as line {sheet.lines[next(whole, extent.top)]} does"
        f"{sheet.hint_on_commas()}"
    )
    sheet.notes.append(f"No names were used: {why}.")
    return NamedColumns(sheet, shape.contents, sample, [""] * shape.width, [], why)


# The column that the caller asked for


def find_columns(table: NamedColumns, wanted: Choice, known: FileFormat, time_columns: set[int]) -> list[int]:
    """The column of readings, or several that are to be added up."""
    if parts := _parts_of_sunlight(table, wanted):
        table.sheet.notes.append("The direct, diffuse and reflected parts of the sunlight were added up.")
        return parts
    if wanted is None:
        return [_only_column_of_readings(table, time_columns)]
    if not _is_a_sum(table, wanted):
        return [_find_column(table, wanted, known)]
    columns = [_find_column(table, term.strip(), known) for term in str(wanted).split("+")]
    if len(set(columns)) < len(columns):
        raise table.refusal(f"{wanted!r} adds a column to itself")
    return columns


def _parts_of_sunlight(table: NamedColumns, wanted: Choice) -> list[int]:
    """PVGIS can give the sunlight on a panel, G(i), in three parts. That is meant if nothing else can be."""
    if not set(_PVGIS_PARTS) <= set(table.names) or "G(i)" in table.names:
        return []
    is_meant = (
        "P" not in table.names if wanted is None else bool(matching(str(wanted), ["G(i)", "poa_global"]))
    )
    return [table.names.index(name) for name in _PVGIS_PARTS] if is_meant else []


def _is_a_sum(table: NamedColumns, wanted: str | int) -> bool:
    """'a+b' is one, unless a column is called so. A plus at either end belongs to the name, as in 'E+'."""
    terms = str(wanted).split("+")
    is_a_name = any(
        "+" in names[c] for names in (table.names, *table.header_rows) for c in matching(str(wanted), names)
    )
    return len(terms) > 1 and all(map(str.strip, terms)) and not is_a_name


def _find_column(table: NamedColumns, wanted: str | int, known: FileFormat) -> int:
    """By name first: a string of digits is a position only if no column is called so."""
    number, width = position(wanted), len(table.names)
    found = matching(wanted, table.names) if isinstance(wanted, str) else []
    if not found and number is None:
        found = _in_other_header_rows(table, str(wanted)) or _by_synonym(table, str(wanted), known)
    if len(found) > 1:
        raise table.refusal(f"column {wanted!r} matches {len(found)} columns", found)
    if found:
        return found[0]
    if number is not None and 1 <= number <= width:
        return number - 1

    problem = f"there is no column {wanted!r}"
    if number is not None:
        problem += f": positions run from 1 to {width}"
    elif not any(table.names):
        problem += f", since {table.why_unnamed}"
    elif not f"{wanted}{table.names}".isascii():
        problem += " (if garbled, set the encoding option)"
    raise table.refusal(problem)


def _in_other_header_rows(table: NamedColumns, wanted: str) -> list[int]:
    """A header may take several rows. The name may be in any, or be spread over two."""
    for names in table.header_rows:
        found = matching(wanted, names)
        if len(found) == 1:
            column = found[0]
            table.sheet.notes.append(f"Took both {names[column]!r} and {table.label(column)!r} as names.")
            table.names[column] = names[column]
        joined = [f"{first} {second}" for first, second in zip(table.names, names, strict=True)]
        if found := found or matching(wanted, joined):
            return found
    return []


def _by_synonym(table: NamedColumns, wanted: str, known: FileFormat) -> list[int]:
    """pvlib's name finds a format's own. The other way round only where the names are pvlib's."""
    if not any(table.names):
        return []
    pairs = synonyms()
    others = {own for own, pvlibs in pairs if matching(wanted, [pvlibs])}
    if known.names:
        others |= {pvlibs for own, pvlibs in pairs if matching(wanted, [own])}
    return [column for column, name in enumerate(table.names) if name in others]


# The column to read if the caller asked for none


def _only_column_of_readings(table: NamedColumns, time_columns: set[int]) -> int:
    numeric = [c for c in range(len(table.names)) if c not in time_columns and _may_hold_numbers(table, c)]
    found = [column for column in numeric if not _is_an_index(table, column)] or numeric
    in_watts = [column for column in found if not _is_an_index(table, column) and _has_watts(table, column)]
    if len(found) > 1 and len(in_watts) == 1:
        table.sheet.notes.append(
            f"Read {table.label(in_watts[0])!r}, the one column with W or Wh in its cells."
        )
        return in_watts[0]
    if len(found) != 1:
        raise table.refusal(f"{len(found) or 'no'} columns hold numbers other than times", found)
    return found[0]


def _may_hold_numbers(table: NamedColumns, column: int) -> bool:
    """A column that is empty in the sample may be the one that is meant, unless it is for remarks."""
    if table.contents[column] is Content.BLANK:
        return not is_optional(table.names[column])
    return table.contents[column] is Content.MISSING or has_number(table.sample[column])


def _is_an_index(table: NamedColumns, column: int) -> bool:
    """A device's ID, or the numbers of the rows. pandas leaves the latter without a name."""
    name = table.names[column]
    if role(name) == "series":
        return name.lower().endswith("id")
    is_named_so = role(name) == "row number" or (column == 0 and not name and any(table.names))
    return is_named_so and counts_rows(table.sample[column])


def _has_watts(table: NamedColumns, column: int) -> bool:
    return any("W" in cell and content(cell) in DATA for cell in table.sample[column])
