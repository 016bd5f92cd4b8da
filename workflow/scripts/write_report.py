"""The run's report, as one page."""

from ehpower._support.files import read_json, write_text
from ehpower._support.table import Table, read_tables
from ehpower.replication.job import running
from ehpower.replication.report.captions import caption
from ehpower.replication.report.page import SWEPT_ROWS, page

with running() as job:
    settings, record, experiments = (job.params[key] for key in ("settings", "record", "experiments"))
    long = {path for path in job.inputs if path.match("sweep_*.csv") and path.stem != "sweep_conclusions"}
    tables = {path.stem: Table.read(path, limit=SWEPT_ROWS + 1) for path in job.inputs if path in long}
    tables |= read_tables(path for path in job.inputs if path not in long)
    captions = {name: one["caption"] for one in experiments for name in one["files"]}
    for name, drawing in job.params["drawings"].items():
        captions[name] = caption(name, drawing, settings, job.params["views"].get(name))
    pictures = (path for path in job.inputs if path.suffix == ".png")
    figures = {path.stem: (path.read_bytes(), captions.get(path.stem, "")) for path in pictures}
    claims, warnings = read_json(job.folder / "claims.json"), job.params["warnings"]
    text = page(
        record["scenario"], settings, record["changes"], claims, tables, figures, warnings, experiments
    )
    write_text(job.outputs[0], text)
