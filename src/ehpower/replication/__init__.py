"""All that serves the workflow: from a scenario's settings to its tables, figures, report and archive."""
