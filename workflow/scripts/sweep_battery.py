"""Outage against battery size on a measured trace."""

from ehpower.replication.experiments.solar import battery_sweep
from ehpower.replication.job import running
from ehpower.replication.settings.build import build_channel

with running() as job:
    channel = build_channel(job.settings.fading, job.settings.solar.rate, job.tables["thresholds"])
    job.write(**battery_sweep(channel, job.settings.solar, job.files))
