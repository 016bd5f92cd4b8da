"""The lock, the wheel and the archive. tools/check_install.sh repeats the last two in new environments."""

import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from projects import ROOT, Project, checksums
from rocrate.rocrate import ROCrate
from ruamel.yaml import YAML

import ehpower as eh

LOCK = (ROOT / "requirements.lock").read_text()
PINS = re.findall(r"^(\w.*?) \\$", LOCK, re.MULTILINE)


def test_the_conda_environment_has_the_locks_versions():
    environment = YAML(typ="safe").load(ROOT / "environment.yml")
    assert environment["dependencies"][-1]["pip"] == [*PINS, "--editable ."]


def test_the_lock_meets_pyproject_and_names_no_host():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    locked = dict(pin.split(" ;")[0].split("==") for pin in PINS)
    extras = project["optional-dependencies"]
    for needed in map(Requirement, [*project["dependencies"], *extras["dev"], *extras["notebook"]]):
        assert locked[canonicalize_name(needed.name)] in needed.specifier
    assert "://" not in LOCK + (ROOT / "benchmarks/requirements.lock").read_text()


def test_the_citation_has_this_version():
    assert YAML(typ="safe").load(ROOT / "CITATION.cff")["version"] == eh.__version__


def test_the_wheel_runs_the_workflow_from_any_folder(built, tmp_path):
    built.run("hatchling", "build", "--target", "wheel", "--directory", str(tmp_path))
    installed = Project(tmp_path)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "src", "zip")
    (tmp_path / "elsewhere").mkdir()
    installed.run("ehpower", "reproduce", "--scenario", "quick", "--out", "o", cwd=tmp_path / "elsewhere")
    assert checksums(tmp_path / "elsewhere/o/quick") == checksums(built.quick)
    assert "_project/results/reference" in installed.run("ehpower", "verify", str(ROOT / "results/reference"))


def test_kernels_are_cached_for_the_user_when_the_install_cannot_be_written(built, tmp_path):
    installed = Project(tmp_path)
    shutil.copytree(built.root / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "src/ehpower/offline/__pycache__").touch()  # stops even root from writing there
    (tmp_path / "no home").touch()
    command = [
        sys.executable,
        "-c",
        "import ehpower as eh; print(eh.offline.uniform(eh.Rayleigh(1), [3, 1]).power.sum())",
    ]
    for home in ("home", "no home"):
        homes = {"HOME": str(tmp_path / home), "XDG_CACHE_HOME": str(tmp_path / home), "NUMBA_CACHE_DIR": ""}
        assert subprocess.check_output(command, env=installed.environment | homes, text=True) == "4.0\n"
    assert list((tmp_path / "home").rglob("*_pool*.nbc"))


def test_an_archive_rebuilds_its_run_without_git(project, tmp_path):
    project.run("ehpower", "archive", "results/quick", "--output", str(tmp_path / "run.zip"))
    with zipfile.ZipFile(tmp_path / "run.zip") as archive:
        assert not [name for name in archive.namelist() if "__pycache__" in name or ".steps" in name]
        archive.extractall(tmp_path / "unpacked")
    crate = ROCrate(tmp_path / "unpacked")
    assert crate.mainEntity.id == "Snakefile"
    assert crate.get("results/archived/quick/tables/fig5.csv") in crate.get("#run-quick")["result"]
    assert crate.get("requirements.lock")

    unpacked = Project(tmp_path / "unpacked")
    unpacked.run("ehpower", "reproduce", "--scenario", "results/archived/quick/inputs/quick.yaml")
    assert "agrees" in unpacked.run(
        "ehpower", "verify", "results/quick", "--reference", "results/archived/quick"
    )


def test_an_archive_refuses_results_that_its_source_did_not_make(project):
    project.edit("src/ehpower/online/_minplus.py")
    assert "other source code" in project.run("ehpower", "archive", "results/quick", status=2)
    project.edit("results/quick/tables/fig4.csv")
    assert "fig4.csv is missing or has changed" in project.run(
        "ehpower", "archive", "results/quick", status=2
    )
    assert not list(project.root.glob("*.zip"))
