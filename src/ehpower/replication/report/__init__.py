"""A run's report: captions made from its settings, and a page made from its tables and verdicts."""
