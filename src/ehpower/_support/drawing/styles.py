"""The sizes in which a figure can be drawn: for the report, or for one or both columns of an IEEE paper."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import matplotlib.style
from matplotlib import _mathtext
from matplotlib.mathtext import MathTextParser

_FOLDER = Path(__file__).parent
_SCRIPT_SIZE = 0.9  # of a sub- or superscript in print, which makes 8.1 pt of 9 pt


class Style(NamedTuple):
    """`width` is in inches. A figure has `height_share` of the height that it has in the report."""

    width: float
    height_share: float
    for_print: bool

    @property
    def is_wide(self) -> bool:
        """Whether two panels fit side by side."""
        return self.width > 6


STYLES = {
    "report": Style(4.6, 1.0, for_print=False),
    "ieee": Style(3.5, 0.8, for_print=True),
    "ieee_wide": Style(7.16, 0.8, for_print=True),
}
_CURRENT = ContextVar("style", default=STYLES["report"])


def current_style() -> Style:
    return _CURRENT.get()


@contextmanager
def _large_scripts() -> Iterator[None]:
    """Matplotlib sets a subscript at 70% of its text, and a subscript of that at 49%, and has no setting
    for it. The exponents on a log axis would then be 6 pt. So two of its constants are changed for a while.
    """
    before = _mathtext.SHRINK_FACTOR, _mathtext.NUM_SIZE_LEVELS
    forget_formulas = MathTextParser._parse_cached.cache_clear  # type: ignore[attr-defined]
    _mathtext.SHRINK_FACTOR, _mathtext.NUM_SIZE_LEVELS = _SCRIPT_SIZE, 2  # shrink once, and no further
    forget_formulas()
    try:
        yield
    finally:
        _mathtext.SHRINK_FACTOR, _mathtext.NUM_SIZE_LEVELS = before
        forget_formulas()


@contextmanager
def in_style(name: str) -> Iterator[None]:
    """Draw in one of the `STYLES`, whatever the user's own Matplotlib settings are."""
    if name not in STYLES:
        raise ValueError(f"style should be one of {', '.join(STYLES)}, got {name!r:.60}")
    with ExitStack() as stack:
        stack.enter_context(matplotlib.style.context(["default", _FOLDER / "style.mplstyle"]))
        if STYLES[name].for_print:
            stack.enter_context(matplotlib.style.context(_FOLDER / "print.mplstyle"))
            stack.enter_context(_large_scripts())
        stack.callback(_CURRENT.reset, _CURRENT.set(STYLES[name]))
        yield
