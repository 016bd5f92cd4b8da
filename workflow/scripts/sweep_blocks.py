"""Figure 4's table."""

from ehpower.replication.experiments.single_period import sweep_blocks
from ehpower.replication.job import running
from ehpower.replication.settings.build import build_channel

with running() as job:
    channel = build_channel(job.settings.fading, job.settings.convergence.rate, job.tables["thresholds"])
    job.write(fig4=sweep_blocks(channel, job.settings.convergence))
