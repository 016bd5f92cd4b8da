"""Tidy tables, the only way numbers travel between stages. Floats are written with every digit."""

import csv
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ehpower._support.files import atomic


def cell(value: Any) -> str:
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else value
    return "" if value is None else repr(value)


class Table:
    """Named columns of cells, held as the text that is in the CSV file.

    `table[column]` is a column as floats, `table.where(column=value)` the rows that match, and
    `table.number(column)` and `table.text(column)` the first row's cell.

    Parameters
    ----------
    columns : iterable of str
        The columns' names.
    rows : iterable of iterables, optional
        One cell for each column: a number, text, a boolean, or None for an empty cell.

    Raises
    ------
    ValueError
        If a row does not have one cell for each column.

    Examples
    --------
    >>> from ehpower.script import Table
    >>> table = Table(["power", "outage"], [(1, 0.5), (2, 0.25)])
    >>> table["outage"]
    array([0.5 , 0.25])
    >>> table.where(power=2).number("outage")
    0.25
    """

    def __init__(self, columns: Iterable[str], rows: Iterable[Iterable[Any]] = ()) -> None:
        self.columns = list(columns)
        self.rows: list[dict[str, str]] = []
        for row in rows:
            self.add(*row)

    def add(self, *cells: Any) -> None:
        self.rows.append(dict(zip(self.columns, map(cell, cells), strict=True)))

    def holding(self, rows: Iterable[dict[str, str]]) -> "Table":
        table = Table(self.columns)
        table.rows = list(rows)
        return table

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator["Table"]:
        """Each row, as a table of its own."""
        return (self.holding([row]) for row in self.rows)

    def __getitem__(self, column: str) -> Any:
        """A column as a float array, with NaN for an empty cell."""
        import numpy as np

        return np.array([float(row[column] or "nan") for row in self.rows])

    def number(self, column: str) -> float:
        """The first row's value."""
        return float(self.rows[0][column])

    def text(self, column: str) -> str:
        """The first row's text."""
        return self.rows[0][column].removeprefix("'")

    def where(self, **cells: Any) -> "Table":
        wanted = {column: cell(value) for column, value in cells.items()}
        return self.holding(row for row in self.rows if wanted.items() <= row.items())

    def groups(self, column: str) -> dict[str, "Table"]:
        """The rows for each text in `column`, in order of first appearance."""
        found: dict[str, list[dict[str, str]]] = {}
        for row in self.rows:
            found.setdefault(row[column].removeprefix("'"), []).append(row)
        return {key: self.holding(rows) for key, rows in found.items()}

    @classmethod
    def join(cls, tables: list["Table"]) -> "Table":
        return tables[0].holding(row for table in tables for row in table.rows)

    @classmethod
    def read(
        cls, path: Path, only: Mapping[str, Collection[str]] | None = None, limit: int | None = None
    ) -> "Table":
        """The first `limit` rows, or those with one of the given cells in `only` these columns."""
        with path.open(encoding="utf-8", newline="") as stream:
            lines = csv.reader(stream)
            table = cls(next(lines, []))
            wanted = [(table.columns.index(column), set(cells)) for column, cells in (only or {}).items()]
            for number, line in enumerate(itertools.islice(lines, limit), 2):
                if len(line) != len(table.columns):
                    raise ValueError(
                        f"{path}, line {number}: {len(line)} cells under {len(table.columns)} columns"
                    )
                for index, cells in wanted:
                    if line[index] not in cells:
                        break
                else:
                    table.rows.append(dict(zip(table.columns, line, strict=True)))
        return table

    @classmethod
    def read_groups(cls, path: Path, first: str) -> Iterator["Table"]:
        """One table at a time for each run of rows that agree in the columns before `first`."""
        with path.open(encoding="utf-8", newline="") as stream:
            lines = csv.reader(stream)
            table = cls(next(lines))
            count = table.columns.index(first)
            for _, group in itertools.groupby(lines, lambda line: line[:count]):
                yield table.holding(dict(zip(table.columns, line, strict=True)) for line in group)

    def lines(self) -> list[list[str]]:
        return [self.columns, *(list(row.values()) for row in self.rows)]

    def write(self, path: Path) -> None:
        write_rows(path, self.lines())


def write_rows(path: Path, rows: Iterable[Iterable[str]]) -> None:
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows(rows)


def write_columns(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write a table that is too long to hold as text."""
    rows = (map(cell, row) for row in zip(*columns.values(), strict=True))
    write_rows(path, itertools.chain([columns], rows))


Tables = Mapping[str, Table]


def table_name(path: Path) -> str:
    """A file called `name@part.csv` holds a part of the table `name`."""
    return path.stem.partition("@")[0]


def read_tables(paths: Iterable[Path]) -> dict[str, Table]:
    """The CSV files among `paths`, by name, with their parts joined."""
    parts: dict[str, list[Table]] = {}
    for path in paths:
        if path.suffix == ".csv":
            parts.setdefault(table_name(path), []).append(Table.read(path))
    return {name: Table.join(tables) for name, tables in parts.items()}
