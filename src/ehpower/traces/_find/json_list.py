"""JSON that holds one list of timed readings, at any depth.

The list may be of records, `[{"time": ..., "value": ...}]`; of pairs, `[[time, value]]`; or a list for each
column, `{"time": [...], "value": [...]}`. Plain values elsewhere, such as a unit, become the sheet's facts.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ehpower.traces._cells import Content, content
from ehpower.traces._find.preamble import fact_name
from ehpower.traces._find.text import sheet_of_values
from ehpower.traces._names import Choice, matching, role
from ehpower.traces._sheet import Sheet

_UNIX_TIMES_FROM = 4.7e8  # 1985


class JsonTable(NamedTuple):
    path: str  # the keys that lead to it
    names: list[str]  # empty for pairs
    rows: list[list[object]]


def read_json(data: bytes, name: str, column: Choice) -> Sheet:
    try:
        document = json.loads(data)
        tables = [table for table in _tables(document, "") if _is_timed(table)]
        facts = _facts(document)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON ({error}); download it again") from None
    if not tables:
        raise ValueError(f"{name} is JSON, but holds no list of timed readings; export it as CSV")
    if len(tables) > 1:
        listed = ", ".join(f"{table.path or 'the top'} {table.names}" for table in tables[:10])
        tables = [table for table in tables if matching(str(column), table.names)]
        if len(tables) != 1:
            raise ValueError(
                f"{name} has several lists of readings ({listed}); name a column that only one has"
            )
    _, names, rows = tables[0]
    return replace(sheet_of_values(name, [names, *rows] if names else rows), facts=facts)


def _facts(document: object) -> dict[str, str]:
    """A name that has several values, as 'unit' may, says nothing of the list."""
    values = defaultdict(set)
    for key, value in _plain_values(document):
        values["unit" if key == "units" else fact_name(key)].add(str(value))
    return {name: found.pop() for name, found in values.items() if len(found) == 1}


def _tables(value: object, path: str) -> Iterator[JsonTable]:
    if isinstance(value, dict):
        columns = {key: each for key, each in value.items() if _is_list_of_plain_values(each)}
        if len(columns) > 1 and len({len(each) for each in columns.values()}) == 1:
            yield JsonTable(path, list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
        for key, inner in value.items():
            yield from _tables(inner, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list) and value:
        if all(map(_is_list_of_plain_values, value)):
            yield JsonTable(path, [], value)
            return
        inner_tables = [
            table for index, each in enumerate(value) for table in _tables(each, f"{path}[{index}]")
        ]
        timed = [table for table in inner_tables if _is_timed(table)]
        if timed:  # this list only wraps them, as one of meters does
            yield from timed
        elif all(isinstance(each, dict) for each in value):
            yield _of_records(path, [dict(_plain_values(each, joined=True)) for each in value])


def _of_records(path: str, records: list[dict[str, object]]) -> JsonTable:
    """A record may lack a key, as where there is no reading."""
    names = list(dict.fromkeys(key for record in records for key in record))
    return JsonTable(path, names, [[record.get(key) for key in names] for record in records])


def _plain_values(value: object, joined: bool = False) -> Iterator[tuple[str, object]]:
    """The keys and values outside all lists. With `joined`, an inner key has the outer ones before it."""
    if not isinstance(value, dict):
        return
    for key, inner in value.items():
        if isinstance(inner, dict):
            prefix = f"{key}." if joined else ""
            yield from ((prefix + name, each) for name, each in _plain_values(inner, joined))
        elif not isinstance(inner, list):
            yield key, inner


def _is_list_of_plain_values(value: object) -> bool:
    return (
        isinstance(value, list) and bool(value) and not any(isinstance(each, list | dict) for each in value)
    )


def _is_timed(table: JsonTable) -> bool:
    first = table.rows[0]
    if len(first) < 2:
        return False
    has_stamp = any(isinstance(cell, str) and content(cell) is Content.STAMP for cell in first)
    opens_with_unix_time = isinstance(first[0], int | float) and first[0] > _UNIX_TIMES_FROM
    return has_stamp or opens_with_unix_time or "time" in map(role, table.names)
