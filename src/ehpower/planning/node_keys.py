"""The keys of a node file, each read with its unit and blamed by name if it is wrong."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ehpower._support.yaml import unknown_key
from ehpower.planning import units
from ehpower.planning.units import Kind, Quantity

VERSION = 1


def known_keys(sections: Mapping[str, Sequence[str]]) -> list[str]:
    return ["version", *(f"{section}.{name}" for section, names in sections.items() for name in names)]


@contextmanager
def blaming(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


class NodeKeys:
    """A file's values by dotted key, which remembers those that were asked for."""

    def __init__(self, document: object, sections: Mapping[str, Sequence[str]]) -> None:
        self._sections = sections
        self._known = known_keys(sections)
        self.values: dict[str, Any] = {}
        self.used: set[str] = set()
        if document is None:
            raise ValueError("is empty")
        if not isinstance(document, Mapping):
            raise ValueError(f"should hold lines of the form `key: value`, got {document!r:.60}")
        if str(document.get("version")) != str(VERSION):
            raise ValueError(
                f"version: should be {VERSION}; a later format needs a later ehpower; got"
                f" {document['version']!r:.60}"
                if "version" in document
                else f"version: is missing; a node file starts with `version: {VERSION}`"
            )
        for key, value in document.items():
            self._put(str(key), value)
        self.used.add("version")

    def _put(self, key: str, value: object) -> None:
        if key == "link.fading" and isinstance(value, str):
            self._put("link.fading.model", value)
        elif key in self._sections:
            if not isinstance(value, Mapping | None):
                raise ValueError(f"{key} should hold keys and values, got {value!r:.60}")
            for name, inner in (value or {}).items():
                self._put(f"{key}.{name}", inner)
        elif key not in self._known:
            raise ValueError(unknown_key(key, self._known))
        elif key in self.values:
            raise ValueError(f'found duplicate key "{key}"; give each key once')
        elif value is not None:
            self.values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def take(self, key: str, wanted: str) -> Any:
        if key not in self:
            raise ValueError(f"{key}: is missing; give {wanted}")
        self.used.add(key)
        return self.values[key]

    def require(self, key: str, holds: bool, rule: str) -> None:
        if not holds:
            raise ValueError(f"{key}: should be {rule}; got {self.values[key]!r:.60}")

    def one_of(self, first: str, second: str) -> str:
        if (first in self) == (second in self):
            raise ValueError(f"give {first} or {second}{', not both' if first in self else ''}")
        return first if first in self else second

    def quantity(self, key: str, *kinds: Kind, zero: bool = False, why: str = "") -> Quantity:
        value = self.take(key, f"{kinds[0].name}, such as {kinds[0].example}{why}")
        with blaming(key):
            found = units.quantity(value, *kinds)
        self.require(key, found.value > 0 or (zero and found.value == 0), "0 or more" if zero else "above 0")
        return found

    def efficiency(self, key: str) -> float:
        """Per cent, or a plain number up to 1."""
        value = self.take(key, "a share, such as 15 %")
        share = value if type(value) in (int, float) else self.quantity(key, units.SHARE).value
        self.require(key, 0 < share <= 1, "above 0 and at most 100 % (a number without % is at most 1)")
        return float(share)
