"""The look-ahead's ranking under each reading of the paper."""

from ehpower.replication.experiments.look_ahead_readings import readings
from ehpower.replication.job import running
from ehpower.replication.settings.build import build_channel

with running() as job:
    channel = build_channel(job.settings.fading, job.settings.comparison.rate, job.tables["thresholds"])
    sweep = job.settings.audit.reading_mean_harvest, job.settings.audit.reading_paths, job.settings.seed
    job.write(
        look_ahead_readings=readings(
            channel, job.settings.comparison.harvest, job.settings.comparison.periods, *sweep
        )
    )
