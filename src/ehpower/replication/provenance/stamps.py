"""Name each step's stamp. workflow/rules/stamps.smk says why there are stamps.

A step's *fingerprint* is a checksum of its params, command, code and packages. A finished step leaves a
*receipt* with that, and with the checksums of its files. While all of it holds, the stamp keeps the name
that the receipt gives. Otherwise it is *due*, and gets a new one. Nothing here writes.
"""

import functools
import json
import os
import platform
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ehpower._support.files import PACKAGE, ROOT, checksum, digest, unchanged
from ehpower.replication.provenance.imports import Imports
from ehpower.replication.provenance.packages import Packages
from ehpower.replication.provenance.receipts import read_receipt, times_forced

_CLOCKS = 300  # seconds by which two machines may disagree


class Stamp(NamedTuple):
    content: str
    due: bool
    receipt: dict[str, Any]


def _plain(param: Any) -> Any:
    """A param as JSON, in which form the script gets it."""
    if hasattr(param, "tolist") or isinstance(param, range):
        return list(param) if isinstance(param, range) else param.tolist()
    if not isinstance(param, Path):
        raise ValueError(f"a param should be numbers, text, lists and mappings, got {param!r:.60}")
    return str(param)


def _data_of(package: Path) -> Iterator[Path]:
    """The templates, styles and tables that a package keeps beside its code. A subpackage's are its own."""
    for path in package.glob("[!.]*"):
        if path.is_file() and path.suffix != ".py":
            yield path
        elif path.is_dir() and path.name != "__pycache__" and not (path / "__init__.py").exists():
            yield from _data_of(path)


def _with_data(files: set[Path]) -> set[Path]:
    packages = {
        file.parent for file in files if file.name == "__init__.py" and PACKAGE in file.parent.parents
    }
    return files | {path for package in packages for path in _data_of(package)}


def _holds(receipt: Mapping[str, Any], fingerprint: str, run: Path) -> bool:
    if receipt["fingerprint"] != fingerprint:
        return False
    recorded = receipt["inputs"] | receipt["outputs"]
    return all(unchanged(run, name, expected) for name, expected in recorded.items())


def _refuse_future_dates(run: Path, outputs: Sequence[str]) -> None:
    for path in (run / output for output in outputs):
        if path.exists() and path.stat().st_mtime > time.time() + _CLOCKS:
            raise ValueError(
                f"{path} is out of date but dated in the future, so Snakemake might keep it. Date its"
                f" folder now (find {run} -exec touch {{}} +), or delete it."
            )


class Stamps:
    """The stamps that one graph of jobs asks for, by path."""

    def __init__(self, is_main: bool) -> None:
        self.issued: dict[str, Stamp] = {}
        self._is_main, self._imports = is_main, Imports()
        self._checksum, self._code = functools.cache(checksum), functools.cache(self._read_code)
        self.forced_before = functools.cache(times_forced)  # a forced job raises the count on disk

    @functools.cached_property
    def _packages(self) -> Packages:
        return Packages()

    def packages(self, files: Sequence[Path]) -> dict[str, str]:
        """The installed distributions that the Python files among `files` rest on."""
        return self._packages.behind(self._imports.closure(f for f in files if f.suffix == ".py")[1])

    def _read_code(self, starts: tuple[Path, ...], own: tuple[Path, ...]) -> dict[str, Any]:
        reached, others = self._imports.closure([*starts, *(file for file in own if file.suffix == ".py")])
        code = _with_data(reached) - set(own)
        return {
            "code": dict(sorted((os.path.relpath(file, ROOT), self._checksum(file)) for file in code)),
            "packages": {"python": platform.python_version(), **self._packages.behind(others)},
        }

    def issue(
        self, run: Path, step: str, facts: Mapping[str, Any], code: Sequence[Path], files: Mapping[str, Path]
    ) -> str:
        """The stamp of a step of the folder `run`, which runs `code` and reads the user's `files`."""
        folder = run / ".steps" / step
        if not self._is_main:  # a job on a cluster: the main process has decided, and made the stamp
            return str(next(folder.glob("*.stamp"), folder / "lost.stamp"))
        facts = {
            **facts,
            **self._code(tuple(code), tuple(files.values())),
            "files": {name: self._checksum(files[name]) for name in sorted(files)},
        }
        facts = json.loads(json.dumps(facts, default=_plain))
        fingerprint, receipt = digest(facts), read_receipt(folder)
        holds = _holds(receipt, fingerprint, run)
        if holds:
            name = receipt["stamp"]
        else:  # the last name goes in, so that the new one differs even if only an output was edited
            name = digest([fingerprint, receipt.get("stamp")])[:16] + ".stamp"
            _refuse_future_dates(run, facts["outputs"])
        content = json.dumps({"fingerprint": fingerprint, **facts})
        self.issued[str(folder / name)] = Stamp(content, not holds, receipt)
        return str(folder / name)

    def overtaken(self) -> bool:
        """Whether another run has replaced a step that this graph takes for finished."""
        kept = ((Path(path).parent, stamp) for path, stamp in self.issued.items() if not stamp.due)
        return any(read_receipt(folder) != stamp.receipt for folder, stamp in kept)
