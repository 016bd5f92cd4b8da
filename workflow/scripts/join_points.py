"""One swept table, in the sweep's order. It holds one point of each batch at a time."""

import gzip
import heapq
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ehpower._support.table import write_rows
from ehpower.replication.job import running


def points(batch: Path) -> Iterator[list[Any]]:
    with gzip.open(batch) as lines:
        yield from map(json.loads, lines)


def rows(batches: list[Path], table: str) -> Iterator[list[str]]:
    for number, cells, tables in heapq.merge(*map(points, batches)):
        header, *body = tables[table]
        own = [index for index, column in enumerate(header) if column not in cells]
        if number == 0:
            yield [*cells, *(header[index] for index in own)]
        yield from ([*cells.values(), *(row[index] for index in own)] for row in body)


with running() as job:
    write_rows(job.outputs[0], rows(job.inputs, job.outputs[0].stem.removeprefix("sweep_")))
