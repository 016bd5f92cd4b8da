"""From settings to tables. Each module takes its section of the config as plain data."""
