"""Draw one figure from its tables, in each format."""

from importlib import import_module

from ehpower.pipeline.job import running
from ehpower.plots import save

with running() as job:
    module = import_module("ehpower.plots." + job["module"])
    save(lambda: module.draw(job.tables), job.outputs, job["figures"]["dpi"])
