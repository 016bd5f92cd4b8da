"""One part of Figure 5's sweep: some chunks of paths at one mean harvest."""

from ehpower._support.console import progress
from ehpower.experiments.comparison import moments
from ehpower.pipeline.job import running
from ehpower.settings.build import build_channel

with running() as job:
    settings, mean = job.settings.comparison, job.params["mean_harvest"]
    channel = build_channel(job.settings.fading, settings.rate, job.tables["thresholds"])
    chunks = progress(range(*job.params["chunks"]), f"P = {mean:g}", "chunk")
    job.write(moments=moments(channel, settings, mean, job.settings.seed, chunks, job.files))
