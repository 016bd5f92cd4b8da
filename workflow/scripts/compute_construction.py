"""Figure 6's table."""

from ehpower.replication.experiments.single_period import construction
from ehpower.replication.job import running
from ehpower.replication.settings.build import build_channel

with running() as job:
    channel = build_channel(job.settings.fading, job.settings.construction.rate, job.tables["thresholds"])
    job.write(fig6=construction(channel, job.settings.construction))
