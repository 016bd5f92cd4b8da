"""Imports run one way, and what one package needs of another has a plain name."""

import ast
from graphlib import TopologicalSorter

from projects import ROOT

FLOORS = [
    {"_support"},
    {"fading", "harvest", "device", "traces"},
    {"offline"},
    {"online"},
    {"simulation", "gym"},
    {"planning"},
    {"replication"},
    {"cli", "__main__", "script", "scripts"},
]
FLOOR = {package: number for number, packages in enumerate(FLOORS) for package in packages}
REPLICATION_FLOORS = [
    {"console", "locks", "user_modules", "snakemake_internals", "messages"},
    {"settings", "__main__"},
    {"provenance", "own_policies"},
    {"job", "user_files", "costs", "experiments"},
    {"advice", "audit"},
    {"variant"},
    {"sweeps"},
    {"looks"},
    {"scenario", "plots"},
    {"study", "replacement", "report"},
    {"latex"},
]

FILES = {
    ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
    for base, pattern in ((ROOT / "src/ehpower", "**/*.py"), (ROOT / "workflow", "scripts/*.py"))
    for path in base.glob(pattern)
    if path != base / "__init__.py"  # it only loads the public names on first use
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in FILES.items()}


def package(name):
    return name.partition(".")[0]


def private(name):
    return name.startswith("_") and not name.endswith("__")


def imported(tree):
    """The dotted names below `ehpower` that a module imports, in functions and for typing too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports must be absolute"
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (start + alias.name for alias in node.names)
            yield from (name.removeprefix("ehpower.") for name in names if name.startswith("ehpower."))


IMPORTS = [
    (module, name) for module, tree in TREES.items() for name in imported(tree) if name != "__version__"
]
ACROSS = [(module, name) for module, name in IMPORTS if package(module) != package(name)]


def test_every_package_has_a_floor():
    assert set(map(package, TREES)) - FLOOR.keys() == set()


def test_nothing_imports_from_a_higher_floor():
    """So no solver imports a setting. A public name taken from the top package counts as the highest."""
    assert ("offline", "fading.Fading") in ACROSS
    top = len(FLOORS) - 1
    assert [(one, name) for one, name in ACROSS if FLOOR.get(package(name), top) > FLOOR[package(one)]] == []


def test_imports_run_one_way_inside_replication_too():
    floor = {
        f"replication.{part}": number for number, parts in enumerate(REPLICATION_FLOORS) for part in parts
    }
    parts = {tuple(".".join(name.split(".")[:2]) for name in pair) for pair in IMPORTS}
    inside = [(one, other) for one, other in parts if package(one) == package(other) == "replication"]
    assert ("replication.experiments", "replication.settings") in inside
    assert [(one, other) for one, other in inside if one != other and floor[other] >= floor[one]] == []


def test_there_is_no_circle_among_modules_or_among_packages():
    modules, packages = TopologicalSorter(), TopologicalSorter()
    for module, name in IMPORTS:
        modules.add(module, name if name in TREES else name.rpartition(".")[0])
    for module, name in ACROSS:
        packages.add(package(module), package(name))
    for graph in (modules, packages):
        order = list(graph.static_order())  # raises a CycleError that names the circle
        assert order.index("fading") < order.index("offline")


def test_no_package_imports_anothers_private_module_or_name():
    hidden = [
        (one, name) for one, name in ACROSS if any(map(private, name.removeprefix("_support").split(".")))
    ]
    assert hidden == []


def test_no_package_reads_anothers_private_attribute():
    owners, reads = {}, []
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                owners.setdefault(node.name, set()).add(package(module))
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                owners.setdefault(getattr(node, "attr", None) or node.id, set()).add(package(module))
            elif isinstance(node, ast.Attribute) and private(node.attr):
                reads.append((module, node.attr))
    assert owners["_cdf"] >= {"fading"}
    assert [(one, name) for one, name in reads if name in owners and package(one) not in owners[name]] == []
