"""The look-ahead's ranking under each reading of the paper."""

from ehpower.experiments.look_ahead_readings import readings
from ehpower.experiments.setup import build_channel
from ehpower.pipeline.job import running

with running() as job:
    channel = build_channel(job["fading"], job["rate"], job.tables["thresholds"])
    sweep = job["reading_mean_harvest"], job["reading_paths"], job["seed"]
    job.write(look_ahead_readings=readings(channel, job["harvest"], job["periods"], *sweep))
