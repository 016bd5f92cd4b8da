"""Figure 3's table."""

from ehpower.experiments.setup import build_channel
from ehpower.experiments.single_period import sweep_harvest
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["single_period"]["rate"], job.tables["thresholds"])
    job.write(fig3=sweep_harvest(channel, job["single_period"]))
