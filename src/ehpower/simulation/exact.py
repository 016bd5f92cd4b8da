"""Hold a sampled outage against a value that is known without sampling.

A sample that has missed the paths that matter cannot tell from its own values: its interval is narrow, and
wrong. Only an exact value shows that.
"""

import warnings

import numpy as np

from ehpower._support.checks import Floats
from ehpower._support.labels import interval_text, outage_text
from ehpower.harvest import MarkovHarvest
from ehpower.simulation.estimate import Span

_HALF_WIDTHS = 3  # about six standard errors, which chance does not reach
_HARMLESS = 0.01  # a share of the exact value that is no cause for alarm, however narrow the interval
# The online program counts harvest rounded down, so its policy may do better than its own value. A step that
# costs more than 5% has a warning of its own.
GRID_GAIN = 0.06
_FEWEST_PATHS = 100  # fewer are likely to be chosen by hand, and not drawn from a source
_DEVIATIONS = 6  # standard deviations by which the count of a move may differ in a sample of the source


def excludes_by_far(mean: float, interval: Span, exact: float, may_gain: float = 0.0) -> bool:
    """Whether neither chance nor rounding explains the distance from `mean` to `exact`.

    The true value may be below `exact` by the share `may_gain`.
    """
    half_width = max(interval[1] - mean, mean - interval[0])
    harmless = max(_HARMLESS, may_gain) if mean < exact else _HARMLESS
    return abs(mean - exact) > max(_HALF_WIDTHS * half_width, harmless * exact)


def warn_if_contradicted(
    source: MarkovHarvest, expected: float, paths: Floats, mean: float, interval: Span, *, weighted: bool
) -> None:
    """Warn if a policy's run excludes its `expected` outage by far, on paths that seem to be its source's."""
    if len(paths) < _FEWEST_PATHS or not excludes_by_far(mean, interval, expected, GRID_GAIN):
        return
    states = source.state(paths)
    if (source.levels[states] != paths).any() or not (weighted or _typical(source, states)):
        return
    remedy = "Draw more of them" if weighted else "Use source.importance_sample, and give its weights"
    warnings.warn(
        f"the simulated outage, {interval_text(*interval)}, is far from the policy's expected_outage of "
        f"{outage_text(expected)}. If the paths are from the policy's own source and its step is fine, they "
        f"miss the rare ones that decide the outage. {remedy}.",
        stacklevel=3,
    )


def _typical(source: MarkovHarvest, states: np.ndarray) -> bool:
    """Whether each first level and each move occurs about as often as the source would make it."""
    levels = source.levels.size
    origins = np.column_stack([np.full(len(states), levels), states[:, :-1]])  # the start is one more origin
    counts = np.bincount((origins * levels + states).ravel(), minlength=(levels + 1) * levels)
    counts = counts.reshape(levels + 1, levels)
    # Levels may repeat a rate, and `states` then name only one of them.
    same_rate = source.state(source.levels)[:, None] == np.arange(levels)
    laws = np.vstack([source.transition, source.initial]) @ same_rate
    expected = counts.sum(axis=1, keepdims=True) * laws
    return bool((np.abs(counts - expected) <= _DEVIATIONS * np.sqrt(expected + 1)).all())
