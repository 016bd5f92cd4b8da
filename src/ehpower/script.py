"""What the script of a user's own experiment needs, under names that stay. See docs/own-experiment.md."""

from ehpower._support.drawing import canvas, save
from ehpower._support.table import Table
from ehpower.replication.job import running
from ehpower.replication.settings.build import build_channel

__all__ = ["Table", "build_channel", "canvas", "running", "save"]
