"""What release 9dff5d7 offered still works, and what it stored still opens. See released/record.py."""

import json
import runpy
import shutil
from operator import attrgetter

import pytest
from projects import ROOT
from released.record import flags, parameters
from rocrate.rocrate import ROCrate

import ehpower as eh
from ehpower._support.table import Table
from ehpower.cli import main
from ehpower.replication.provenance.manifest import read_manifest
from ehpower.replication.scenario import load_scenarios

RELEASE = ROOT / "tests/released/9dff5d7"
OFFERED = json.loads((RELEASE / "offered.json").read_text())
# The default of 0.01 was wrong in other units of power. It is still chosen where it was right.
CORRECTED_DEFAULTS = {("online.optimal", "step")}


@pytest.fixture
def archive(tmp_path):
    shutil.unpack_archive(RELEASE / "archive.zip", tmp_path)
    return tmp_path


@pytest.mark.parametrize(("name", "offered"), OFFERED["signatures"].items(), ids=OFFERED["signatures"])
def test_parameters_keep_their_names_order_and_defaults(name, offered):
    value = attrgetter(name)(eh)
    today = {key: (kind, default) for key, kind, default in parameters(value)} if offered else {}
    for place, (key, kind, default) in enumerate(offered):
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(today)[place], today[key][0]) == (key, kind)
        assert default in (None, today[key][1]) or (name, key) in CORRECTED_DEFAULTS
    added = today.keys() - {key for key, _, _ in offered}
    assert [key for key in added if today[key][1] is None] == []  # none of them is required


def test_results_keep_their_attributes(tmp_path):
    channel, source = eh.Weibull(8, 0.5), eh.MarkovHarvest.iid([0, 0.5, 1])
    policy = eh.online.optimal(channel, source, 20)
    run = eh.simulate(policy, source.sample(4, 20))
    (tmp_path / "log.csv").write_text("power\n1\n-2\n3\n")
    for value, names in [
        (channel, "rate outage p_a p_b"),
        (source, "levels transition initial"),
        (eh.offline.optimal(channel, [1, 2]), "outage lower_bound gap feasible power"),
        (policy, "channel periods blocks capacity expected_outage"),
        (run, "outage interval per_path"),
        (run.minus(run), "mean interval"),
        (eh.read_trace(tmp_path / "log.csv"), "values negative missing column step gaps notes"),
    ]:
        assert [name for name in names.split() if not hasattr(value, name)] == []
    assert policy.expected_outage == eh.online.optimal(channel, source, 20, 1, 0.01).expected_outage


@pytest.mark.parametrize("command", OFFERED["flags"])
def test_flags_keep_their_spelling_and_values(command):
    today = flags()[command]
    for flag, (count, choices) in OFFERED["flags"][command].items():
        assert today[flag][0] == count or (count, today[flag][0]) == (None, "?"), flag
        assert not today[flag][1] or (choices and set(choices) <= set(today[flag][1])), flag


def leaves(settings, prefix=""):
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def assert_same(loaded, released):
    """Keys that came later may be there too."""
    (scenario,) = loaded.values()
    today, released = dict(leaves(json.loads(json.dumps(scenario.settings)))), dict(leaves(released))
    assert {key: today[key] for key in released} == released


@pytest.mark.parametrize("name", OFFERED["settings"])
def test_its_config_and_scenarios_give_the_same_settings(archive, name):
    assert_same(load_scenarios([name], root=archive), OFFERED["settings"][name])


def test_each_of_its_keys_can_be_set():
    released = OFFERED["settings"]["paper"]
    ignored = ("fading.k", "fading.m", "fading.gain")  # by the paper's fading, and so refused then too
    pairs = [f"{key}={json.dumps(value)}" for key, value in leaves(released) if not key.startswith(ignored)]
    assert_same(load_scenarios(["paper"], pairs), released)


def test_a_runs_inputs_give_the_same_settings(archive):
    run = archive / "results/archived/solar"
    assert_same(load_scenarios([str(run / "inputs/solar.yaml")]), read_manifest(run)["config"])


def test_its_result_folder_opens(archive, capsys):
    run = archive / "results/archived/solar"
    manifest = read_manifest(run)
    assert Table.read(run / "tables/thresholds@3.csv").number("p_a") == pytest.approx(9.899495)
    manifest["checksums"] = {
        name: sha for name, sha in manifest["checksums"].items() if (run / name).exists()
    }
    (run / "manifest.json").write_text(json.dumps(manifest))  # without the files left out of the fixture
    copy = shutil.copytree(run, archive / "copy")
    assert main(["verify", str(copy), "--reference", str(run)]) == 0
    assert "agrees" in capsys.readouterr().out


def test_its_archive_opens_and_its_files_are_checked(archive):
    assert ROCrate(archive).mainEntity.id == "Snakefile"
    tool = runpy.run_path(ROOT / "tools/check_archive.py")
    present = {name: sha for name, sha in tool["listed"](archive).items() if (archive / name).exists()}
    assert "results/archived/solar/tables/thresholds@0.5.csv" in present
    (archive / "Snakefile").touch()  # which had no checksum
    assert tool["faults"](archive, present | {"Snakefile": tool["listed"](archive)["Snakefile"]}) == []
    (archive / "config.yaml").write_text("seed: 1")
    assert tool["faults"](archive, present) == ["config.yaml has changed since it was archived"]
