"""Compare a run with a reference, number by number."""

import math
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from ehpower._support.files import read_json
from ehpower._support.table import Table
from ehpower.replication.provenance import first_release
from ehpower.replication.provenance.manifest import damage, read_manifest
from ehpower.replication.provenance.table_diff import differences
from ehpower.replication.settings.changes import changes

Claims = dict[str, dict[str, Any]]

RELATIVE, ABSOLUTE = 1e-9, 1e-12
# A table starts with some of these, which say which row is which. The columns after them are results.
_KEYS = {
    *("battery", "beta", "block", "blocks", "case", "counts_current", "element", "fault", "harvest", "k"),
    *("mean_harvest", "period", "policy", "rate", "reading", "replan", "scheme", "shape", "solver", "versus"),
    *("capacity", "configured", "meaning", "model"),
}
# These locate the top of a flat peak from differences of F, which magnifies F's last digit.
_LOOSE = {"p_a_numerical": 1e-6, "p_b_numerical": 1e-6, "second_derivative": 1e-6}


@dataclass
class Comparison:
    """`differences` is empty if the run agrees. `notes` may explain them.

    `older` is the side that the first release made, if the other is a later one. What that one added or
    corrected is then a note.
    """

    numbers: int = 0
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    older: Literal["run", "reference"] | None = None
    checksums_only: bool = False

    def _same(self, column: str, found: str, expected: str) -> bool:
        try:
            one, other = float(found), float(expected)
        except ValueError:
            return found == expected or (bool(self.older) and column in first_release.PROSE)
        self.numbers += 1
        loose = _LOOSE.get(column, 0)
        return math.isclose(one, other, rel_tol=loose or RELATIVE, abs_tol=loose * 1e-3 or ABSOLUTE)

    def tables(self, name: str, found: Table, expected: Table) -> None:
        if self.older == "reference":
            found = first_release.without_additions(name, found, expected, self.notes)
        elif self.older == "run" and set(found.columns) <= set(expected.columns):
            expected = first_release.without_additions(name, expected, found, self.notes)
        if absent := [column for column in expected.columns if column not in found.columns]:
            self.differences.append(f"{name}: no column {', '.join(absent)}")
            return
        swept = {one for one in found.columns if "/sweep_" in name and ("." in one or one == "seed")}
        leading = takewhile(lambda one: one in _KEYS or one in swept, expected.columns)
        keys = [one for one in leading if one not in first_release.PROSE]
        self.differences += (f"{name}, {one}" for one in differences(found, expected, keys, self._same))

    def verdicts(self, found: Claims, expected: Claims) -> None:
        for claim in expected | found:
            ours, theirs = (side[claim]["verdict"] if claim in side else None for side in (found, expected))
            before, after = (ours, theirs) if self.older == "run" else (theirs, ours)
            place = f"claims.json, {claim}"
            if self.older and first_release.CORRECTED.get(claim) == (before, after):
                self.notes.append(f"{place}: the later release corrects the verdict {before} to {after}")
            elif ours != theirs:
                self.differences.append(f"{place}: verdict is {ours}, expected {theirs}")


def _claims(folder: Path) -> Claims:
    """By id; none if the file is missing."""
    path = folder / "claims.json"
    try:
        claims = read_json(path) if path.is_file() else []
        return {claim["id"]: claim | {"verdict": claim["verdict"]} for claim in claims}
    except (KeyError, TypeError):
        raise ValueError(f"{path} should be a list of objects with id and verdict") from None


def verify(run: Path, reference: Path) -> Comparison:
    """Check both folders against their own checksums, then every table and verdict of the reference.

    Figures are drawn from the tables, and their bytes vary with fonts and versions, so they are not compared.
    """
    result, found, expected = Comparison(), read_manifest(run), read_manifest(reference)
    result.differences += damage(run, found)
    if run.samefile(reference):
        result.checksums_only = True
        return result
    result.differences += damage(reference, expected)
    found["packages"] = dict.fromkeys(expected.get("packages", {})) | found.get("packages", {})
    for part, kind in (("config", "setting "), ("packages", "")):
        for key, (theirs, ours) in changes(found[part], expected.get(part, {})).items():
            result.notes.append(f"{kind}{key} is {ours}; the reference has {theirs}")

    try:
        claims = _claims(run), _claims(reference)
        if all(claims):  # the first release's verdicts alone do not say what they rest on
            first = [not any("basis" in claim for claim in side.values()) for side in claims]
            result.older = None if first[0] == first[1] else "run" if first[0] else "reference"
        if claims[1] and (run / "claims.json").is_file():
            result.verdicts(*claims)
    except ValueError as error:
        result.differences.append(f"claims.json cannot be compared: {error}")

    for name in expected["checksums"] | found["checksums"]:
        if not (name == "claims.json" or name.startswith("tables/")):
            continue
        if name not in expected["checksums"]:
            result.notes.append(f"{name} is not in the reference, so it was not compared")
        elif name not in found["checksums"]:
            added = result.older == "run" and not first_release.TABLES.fullmatch(name)
            (result.notes if added else result.differences).append(f"{name} is not part of the run")
        elif name != "claims.json" and (run / name).is_file() and (reference / name).is_file():
            try:
                result.tables(name, Table.read(run / name), Table.read(reference / name))
            except ValueError as error:
                result.differences.append(f"{name} cannot be compared: {error}")
    if not (result.numbers or result.differences):
        raise ValueError(f"{reference} holds no numbers to compare")
    return result
