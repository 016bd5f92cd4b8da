"""Figure 5's tables, from the parts of its sweep."""

from ehpower.experiments.pooling import pool
from ehpower.pipeline.job import running

with running() as job:
    job.write(**pool(job.tables["moments"]))
