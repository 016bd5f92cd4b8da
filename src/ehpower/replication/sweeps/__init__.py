"""Sweeps over any settings: their points, the batches that solve them, and the views that show them."""
