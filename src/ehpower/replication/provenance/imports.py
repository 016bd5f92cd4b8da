"""Which source files and installed packages a script runs, read from its import statements."""

import ast
import functools
import sys
from collections.abc import Iterable
from pathlib import Path

from ehpower._support.files import PACKAGE

# What a bare `import ehpower` may reach, as it loads its names on first use.
_LIBRARY = ("device", "fading", "harvest", "offline", "online", "simulation", "traces")


@functools.cache
def _imported(source: bytes) -> frozenset[str]:
    """Every dotted name that a file imports at run time, at any depth."""
    names: set[str] = set()
    try:
        pending: list[ast.AST] = [ast.parse(source)]
    except SyntaxError:  # the job that runs the file will say where
        return frozenset()
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
            pending += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    return frozenset(names)


def _files(name: str, folder: Path) -> list[Path]:
    """The module files below `folder` that importing `name` runs."""
    parts = name.split(".")
    stems = (folder.joinpath(*parts[: depth + 1]) for depth in range(len(parts)))
    return [
        file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()
    ]


class Imports:
    """Follows imports through ehpower's modules and a file's neighbours. It reads each file once."""

    def __init__(self) -> None:
        self._direct = functools.cache(self._read)
        self._ours = functools.cache(functools.partial(_files, folder=PACKAGE.parent))

    def _read(self, path: Path) -> tuple[set[Path], set[str]]:
        """The files that `path` imports, and the dotted names that it imports from installed packages."""
        in_library = PACKAGE in path.parents and "_project" not in path.parts  # a wheel keeps scripts there
        files: set[Path] = set()
        others: set[str] = set()
        for name in _imported(path.read_bytes()):
            top = name.partition(".")[0]
            if top == "ehpower":
                files.update(self._ours(name))
                names_no_module = len(self._ours(name)) == 1
                if names_no_module and not in_library:
                    files.update(file for part in _LIBRARY for file in self._ours(f"ehpower.{part}"))
            elif not in_library and (neighbours := _files(name, path.parent)):
                files.update(neighbours)
            elif top not in sys.stdlib_module_names:
                others.add(name)
        return files, others

    def closure(self, starts: Iterable[Path]) -> tuple[set[Path], set[str]]:
        """The files that `starts` reach, and the dotted names of all that they import from elsewhere."""
        files, others = set(starts), set[str]()
        pending = list(files)
        while pending:
            found, names = self._direct(pending.pop())
            pending += found - files
            files |= found
            others |= names
        return files, others


def sibling_imports(path: Path) -> list[Path]:
    """The modules beside a user's file that it imports, directly or not."""
    files = {file for file in Imports().closure([path])[0] if PACKAGE not in file.parents}
    packages = sorted(str(file.parent) for file in files if file.parent != path.parent)
    if packages:
        raise ValueError(f"{path.name} imports the package {packages[0]}; install that, or use single files")
    return sorted(files - {path})
