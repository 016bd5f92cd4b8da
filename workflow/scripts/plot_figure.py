"""Draw one figure from its tables, in each format."""

from functools import partial
from importlib import import_module

from ehpower._support.drawing import in_decibels, save
from ehpower._support.table import Table
from ehpower.replication.job import running
from ehpower.replication.sweeps.view import View

with running() as job:
    module = import_module(f"ehpower.replication.plots.{job.params['drawings']['module']}")
    figures = job.params["settings"]["figures"]
    if job.params.get("view"):
        view = View(*job.params["view"])
        draw = partial(module.draw, Table.read(job.inputs[0], view.only), view)
    else:
        draw = partial(module.draw, job.tables)
    save(partial(in_decibels, draw) if figures["decibels"] else draw, job.outputs, figures["dpi"])
