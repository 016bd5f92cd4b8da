"""Figure 2's table."""

from ehpower.experiments.example import example
from ehpower.experiments.setup import build_channel
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["example"]["rate"], job.tables["thresholds"])
    job.write(fig2=example(channel, job["example"]))
