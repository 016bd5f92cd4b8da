"""What the two kinds of C header share: their tables as C text, safe comments, and the templates."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehpower import __version__

MAX_DATA = 8192  # bytes
_WIDTHS = {1: "byte", 2: "word", 4: "dword"}  # as avr-libc names them
_INDICES = "ijkl"
_LINE = 110  # characters


class CArray(NamedTuple):
    name: str
    values: NDArray[np.integer]
    meaning: str

    @classmethod
    def of(cls, name: str, values: ArrayLike, kind: type[np.integer], meaning: str) -> "CArray":
        """Rounded and clipped to the type. C cannot write the lowest 32-bit number as a literal."""
        span = np.iinfo(kind)
        return cls(
            name, np.clip(np.rint(values), span.min + (kind is np.int32), span.max).astype(kind), meaning
        )

    @property
    def kind(self) -> str:
        return f"{self.values.dtype}_t"

    @property
    def width(self) -> str:
        return _WIDTHS[self.values.itemsize]

    @property
    def shape(self) -> str:
        return "".join(f"[{size}]" for size in self.values.shape)

    @property
    def parameters(self) -> str:
        return ", ".join(f"int {index}" for index in _INDICES[: self.values.ndim])

    @property
    def indices(self) -> str:
        return "".join(f"[{index}]" for index in _INDICES[: self.values.ndim])

    @property
    def text(self) -> str:
        numbers = str(self.values.tolist()).replace("[", "{").replace("]", "}")
        if self.values.dtype == np.uint32:
            numbers = re.sub(r"\d+", r"\g<0>u", numbers)
        return textwrap.fill(
            numbers, _LINE, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )


def in_comment(text: str) -> str:
    """Only characters that cannot end a comment, join lines or form a trigraph."""
    plain = str(text).translate({ord("µ"): "u", ord("μ"): "u", ord("²"): "^2", ord("−"): "-", ord("\n"): " "})
    return re.sub(r"[^A-Za-z0-9 .,;:'%^+()=-]", "_", plain)


def rendered(
    template: str, name: str, tables: Sequence[CArray], numbers: Mapping[str, Any], **more: Any
) -> str:
    """`tables` come widest first, so that their struct has no padding inside. `numbers` become macros."""
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)):
        raise ValueError(
            f"name must be a C identifier of up to 40 characters that starts with a letter, got {name!r:.80}"
        )
    data = -(-sum(table.values.nbytes for table in tables) // 4) * 4
    if data > MAX_DATA:
        raise ValueError(f"the controller's table would take {data} bytes, and the limit is {MAX_DATA}")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template(template).render(
        name=name,
        NAME=name.upper(),
        version=__version__,
        bytes=data,
        tables=tables,
        numbers={key: int(value) for key, value in numbers.items()},
        **more,
    )
