"""Figure 6's table."""

from ehpower.experiments.setup import build_channel
from ehpower.experiments.single_period import construction
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["construction"]["rate"], job.tables["thresholds"])
    job.write(fig6=construction(channel, job["construction"]))
