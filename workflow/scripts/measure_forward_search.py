"""How often Algorithm II fails, and its smallest counterexamples."""

from ehpower.experiments.forward_search import cases, failure_rates
from ehpower.experiments.setup import build_channel
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["rate"], job.tables["thresholds"])
    job.write(
        algorithm2=failure_rates(channel, job.settings, job["seed"]),
        algorithm2_cases=cases(channel, job.settings),
    )
