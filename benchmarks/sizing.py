"""Sizing the example node, as a user runs it."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Row, command, side_by_side

_MOST_SECONDS = 30


def rows() -> Iterator[Row]:
    """The warm-up call starts with nothing compiled."""
    plan = [sys.executable, "-m", "ehpower", "plan", "greensboro", "--node", "example"]
    with tempfile.TemporaryDirectory() as cache:
        run = partial(command, environment={"NUMBA_CACHE_DIR": cache})
        sized, plain = side_by_side(partial(run, [*plan, "--deliver", "95%"]), partial(run, plan), rounds=3)
    yield Row(
        "`plan --node example --deliver 95%`",
        "The same without sizes",
        sized,
        plain,
        f"under {_MOST_SECONDS} s",
        f"{sized.seconds / plain.seconds:.1f} times as long",
        sized.first < _MOST_SECONDS,
    )
