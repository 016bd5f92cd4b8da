"""Where two tables differ, whatever the order of their rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from ehpower._support.table import Table

Row = Mapping[str, str]


def _short(cell: str) -> str:
    try:
        return cell if cell.isdecimal() else f"{float(cell):.12g}"
    except ValueError:
        return cell


def _named(table: Table, keys: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row under a label made of its keys, and its number among the rows that share them."""
    seen = Counter[str]()
    for row in table.rows:
        label = " ".join(f"{key}={_short(row[key])}" for key in keys if row[key]) or "row"
        seen[label] += 1
        yield label + (f" #{seen[label]}" if seen[label] > 1 else ""), row


def differences(
    found: Table, expected: Table, keys: Sequence[str], same: Callable[[str, Row, Row], bool]
) -> Iterator[str]:
    """Rows are paired by their `keys`. `same(column, found, expected)` judges their other columns."""
    rows, wanted = dict(_named(found, keys)), dict(_named(expected, keys))
    for label, row in wanted.items():
        if label not in rows:
            yield f"{label}: the row is missing"
            continue
        for column in expected.columns:
            if column not in keys and not same(column, rows[label], row):
                yield f"{label}: {column} is {rows[label][column]}, expected {row[column]}"
    yield from (f"{label}: the row is not in the reference" for label in rows if label not in wanted)
