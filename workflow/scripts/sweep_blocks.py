"""Figure 4's table."""

from ehpower.experiments.setup import build_channel
from ehpower.experiments.single_period import sweep_blocks
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["convergence"]["rate"], job.tables["thresholds"])
    job.write(fig4=sweep_blocks(channel, job["convergence"]))
