"""One part of Figure 5's sweep: some chunks of paths at one mean harvest."""

from ehpower.experiments.comparison import moments
from ehpower.experiments.setup import build_channel
from ehpower.pipeline.job import running

with running() as job:
    settings, mean = job["comparison"], job["comparison"]["mean_harvest"]
    channel = build_channel(job["fading"], settings["rate"], job.tables["thresholds"])
    chunks = job.progress(range(*settings["chunks"]), f"P = {mean:g}")
    job.write(moments=moments(channel, settings, mean, job["seed"], chunks, job.files))
