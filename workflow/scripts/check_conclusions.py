"""Whether the paper's conclusions from Figure 5 hold at each point of the sweep."""

from ehpower._support.table import Table
from ehpower.replication.experiments.conclusions import conclusions
from ehpower.replication.job import running

with running() as job:
    points = Table.read_groups(job.inputs[0], "mean_harvest")
    job.write(
        sweep_conclusions=conclusions(points, job.settings.comparison.periods, job.settings.audit.very_close)
    )
