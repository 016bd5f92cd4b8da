"""What stands behind an import from outside ehpower: the installed distributions, and their content."""

import functools
import importlib.util
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from ehpower._support.files import checksum, digest

# A line of a RECORD, for a file that can be imported. Scripts and metadata differ between environments.
_INSTALLED = re.compile(r"^(?![^/\n]*\.dist-info/)[^.\n].*,sha256=.*", re.MULTILINE)


def _plain(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


class Packages:
    """The environment, read once."""

    def __init__(self) -> None:
        self._records = [(one, "\n" + (one.read_text("RECORD") or "")) for one in metadata.distributions()]
        self._behind = functools.cache(self._find)
        self._facts = functools.cache(self._read)

    def _read(self, distribution: metadata.Distribution, record: str) -> tuple[str, str, list[str]]:
        """Its name, its version with a checksum of its files, and the names of those that it needs."""
        about = distribution.metadata
        needs = [line for line in about.get_all("Requires-Dist") or [] if "extra ==" not in line]
        content = digest(sorted(_INSTALLED.findall(record)))[:12]
        return (
            _plain(about["Name"]),
            f"{about['Version']} {content}",
            [re.split(r"[^\w.-]", n)[0] for n in needs],
        )

    def _with_needs(self, pending: list[tuple[metadata.Distribution, str]]) -> dict[str, str]:
        found: dict[str, str] = {}
        while pending:
            name, version, needs = self._facts(*pending.pop())
            if name not in found:
                found[name] = version
                pending += [self._named[need] for need in map(_plain, needs) if need in self._named]
        return found

    @functools.cached_property
    def _named(self) -> dict[str, tuple[metadata.Distribution, str]]:
        folders = (
            (re.search(r"\n([^/\n]+)-[^-/\n]+\.dist-info/RECORD,", pair[1]), pair) for pair in self._records
        )
        return {_plain(match[1]): pair for match, pair in reversed(list(folders)) if match}

    def _find(self, top: str) -> dict[str, str]:
        spec = importlib.util.find_spec(top)
        if spec is None:
            return {}
        places = [Path(place) for place in spec.submodule_search_locations or [str(spec.origin)]]
        starts = [f"\n{place.name}{'/' if place.is_dir() else ','}" for place in places]
        owners = [
            (one, record)
            for one, record in self._records
            if any(start in record for start in starts)
            and any(one.locate_file(place.name) == place for place in places)
        ]
        if owners:
            return self._with_needs(owners)
        # An editable install, or a folder on the path: it has no version that follows its content.
        files = [file for place in places for file in (place, *place.rglob("*.py")) if file.is_file()]
        return {top: f"unversioned {digest(sorted(map(checksum, files)))[:12]}"}

    def behind(self, imported: Iterable[str]) -> dict[str, str]:
        """The version of each distribution that these dotted names come from, or that one of those needs."""
        tops = {name.partition(".")[0] for name in imported}
        return dict(sorted(pair for top in tops for pair in self._behind(top).items()))
