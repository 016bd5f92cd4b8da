"""From tables to figures. Each module has one `draw`, which computes nothing, and its `caption`."""
