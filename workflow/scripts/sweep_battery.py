"""Outage against battery size on a measured trace."""

from ehpower.experiments.setup import build_channel
from ehpower.experiments.solar import battery_sweep
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["solar"]["rate"], job.tables["thresholds"])
    job.write(**battery_sweep(channel, job["solar"], job.files))
