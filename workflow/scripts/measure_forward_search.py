"""How often Algorithm II fails, and its smallest counterexamples."""

from ehpower.replication.experiments.forward_search import cases, failure_rates
from ehpower.replication.job import running
from ehpower.replication.settings.build import build_channel

with running() as job:
    channel = build_channel(job.settings.fading, job.settings.audit.rate, job.tables["thresholds"])
    job.write(
        algorithm2=failure_rates(channel, job.settings.audit, job.settings.seed),
        algorithm2_cases=cases(channel, job.settings.audit),
    )
