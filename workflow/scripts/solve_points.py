"""One batch of a sweep's points, with a line for each: its number, its keys' cells, and its tables.

Each point is also kept under a checksum of what it rests on, so none is solved twice.
"""

import gzip
import json
import shutil
import zlib

from ehpower._support.files import atomic, digest
from ehpower.replication.console import progress
from ehpower.replication.experiments.points import point_tables
from ehpower.replication.job import running
from ehpower.replication.settings.schema import Config, view

with running() as job, atomic(job.outputs[0]) as partial, gzip.open(partial, "wb", 1) as batch:
    experiment, points, solved = job.params["experiment"], job.params["points"], 0
    store = (
        job.folder / ".steps/points" / experiment / digest([job.stamp["code"], job.stamp["packages"]])[:16]
    )
    for older in set(store.parent.glob("*")) - {store}:
        shutil.rmtree(older, ignore_errors=True)
    for point in progress(points, f"Sweep of {experiment}", "point"):
        files = [job.stamp["files"][name] for name in point["files"]]
        kept = store / f"{digest([point['settings'], files])}.gz"
        try:
            text = gzip.decompress(kept.read_bytes())
            json.loads(text)
        except (OSError, EOFError, ValueError, zlib.error):
            try:
                tables = point_tables(experiment, view(Config, point["settings"]), job.files)
            except ValueError as error:
                raise ValueError(f"at the sweep's point {point['cells']}: {error}") from error
            text = json.dumps({name: table.lines() for name, table in tables.items()}).encode()
            job.require_current()
            with atomic(kept) as new:
                new.write_bytes(gzip.compress(text, 1))
            solved += 1
        batch.write(b"[%d, %s, %s]\n" % (point["number"], json.dumps(point["cells"]).encode(), text))
    print(f"solved {solved} point(s), and reused {len(points) - solved}")
