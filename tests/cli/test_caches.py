"""Machines whose home folder cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ehpower.cli.caches import redirect_caches


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """A home that is a file stops even root from writing there."""
    (tmp_path / "home").touch()
    unset = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR")
    kept = {name: value for name, value in os.environ.items() if name not in unset}
    monkeypatch.setattr(os, "environ", kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)})
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return os.environ


def test_caches_leave_a_home_only_if_it_cannot_be_written(homeless, tmp_path):
    (tmp_path / "good home").mkdir()
    homeless["HOME"] = str(tmp_path / "good home")
    before = dict(homeless)
    redirect_caches()
    assert homeless == before
    assert not list((tmp_path / "good home").iterdir())


def test_caches_stay_out_of_a_folder_that_others_can_write(homeless, tmp_path):
    shared = tmp_path / f"ehpower-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    redirect_caches()
    assert Path(homeless["XDG_CACHE_HOME"]).parent == tmp_path
    assert Path(homeless["XDG_CACHE_HOME"]) != shared


@pytest.mark.slow
def test_snakemake_starts_without_a_home(homeless, tmp_path):
    (tmp_path / "Snakefile").write_text("rule all:\n    shell: 'true'\n")
    redirect_caches()
    command = [sys.executable, "-m", "snakemake", "--list-rules"]
    assert subprocess.check_output(command, cwd=tmp_path, env=homeless, text=True).split() == ["all"]
