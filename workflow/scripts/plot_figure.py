"""Draw one figure from its tables, in each format."""

from functools import partial

from ehpower._support.drawing import save
from ehpower.replication.job import running
from ehpower.replication.plots.loading import arguments, module_named

with running() as job:
    module, figures = module_named(job.params["drawings"]["module"]), job.params["settings"]["figures"]
    draw = partial(module.draw, *arguments(job.params, job.inputs, job.files))
    save(draw, job.outputs, figures["dpi"], figures["style"])
