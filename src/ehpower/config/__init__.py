"""Settings: config.yaml, then a scenario's overrides, then the command line's, checked before any job."""

from ehpower.config._scenario import Scenario, changes, load_scenarios

__all__ = ["Scenario", "changes", "load_scenarios"]
