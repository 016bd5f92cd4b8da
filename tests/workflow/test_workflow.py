"""What a run makes, for the shipped scenarios and for a user's."""

import base64
import json
import re
import zipfile

import numpy as np
import pytest
from projects import checksums, jobs

import ehpower as eh
from ehpower._support.table import Table


def test_a_run_makes_the_figures_and_tables(built):
    for number in range(1, 7):
        pdf = (built.quick / f"figures/fig{number}.pdf").read_bytes()
        assert b"/FontFile2" in pdf
        assert b"/Type3" not in pdf
        assert (built.quick / f"figures/fig{number}.png").read_bytes().startswith(b"\x89PNG")
    fig4, fig5 = (Table.read(built.quick / f"tables/fig{number}.csv") for number in (4, 5))
    assert (fig4.columns, list(fig4.groups("scheme"))) == (
        ["blocks", "scheme", "outage"],
        ["optimal", "on_off", "limit"],
    )
    assert fig4.where(blocks=11, scheme="optimal").number("outage") == pytest.approx(0.2919631702, abs=1e-9)
    assert fig5.columns == ["mean_harvest", "policy", "outage", "ci_low", "ci_high", "sampling", "gap_met"]
    assert list(fig5.groups("policy")) == [
        *(
            "offline_optimal",
            "offline_on_off",
            "online_optimal",
            "look_ahead_1",
            "look_ahead_2",
            "look_ahead_8",
        )
    ]


def test_the_console_is_short_and_the_log_is_whole(built):
    lines = (built.root.parent / "console.txt").read_text().splitlines()
    assert len(lines) <= 30
    assert re.fullmatch(r"(\d+) of \1 jobs done", lines[-4])
    assert re.fullmatch(r"The paper's claims: \d+ hold, .*\d+ fail.*", lines[-3])
    assert lines[-1] == f"Start with {built.quick / 'report.html'}"
    assert "rule write_manifest:" in (built.quick / "logs/snakemake.log").read_text()


def test_no_recorded_file_names_this_machine(built):
    for name in ["manifest.json", *checksums(built.quick)]:
        assert b"the project" not in (built.quick / name).read_bytes()


def test_the_report_is_one_page_that_admits_its_settings(built):
    page = (built.quick / "report.html").read_text()
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert base64.b64encode((built.quick / "figures/fig5.png").read_bytes()).decode() in page
    assert "not the paper's settings" in page
    assert "the same 2,000 paths" in page
    for claim in json.loads((built.quick / "claims.json").read_text()):
        assert f'id="{claim["id"]}"' in page


def test_bare_snakemake_agrees_and_makes_its_own_report(project):
    same = ["--config", "scenario=quick", "fading={unit_mean: false}", "comparison={battery_step: 1e-2}"]
    assert "Nothing to be done" in project.run("snakemake", *same)
    output = project.run("snakemake", "--config", "scenario=quick", "set=convergence.harvest=10")
    assert "Results:" in output
    for text in (output, (project.quick / "report.html").read_text().partition("Figure 4.")[2]):
        assert "Figure 4 is flat" in text
        assert "Set convergence.harvest=0.9 P" in text
    error = project.run("snakemake", "--config", "comparison={pathz: 1}", status=2)
    assert "Did you mean comparison.paths?" in error
    assert "Traceback" not in error
    given = ["--configfile", "workflow/scenarios/quick.yaml", "--config", "set=convergence.harvest=10"]
    project.run("snakemake", "--report", "snakemake.zip", *given)
    with zipfile.ZipFile(project.root / "snakemake.zip") as report:
        assert (
            "Optimal and on-off outage against M, up to 30" in report.read("snakemake/report.html").decode()
        )


def test_a_users_scenario_with_their_own_policy_trace_and_battery(project):
    folder = project.root / "my {study} $(x) 'q'"
    folder.mkdir()
    (folder / "share.py").write_text("SHARE = float(open('data/share.txt').read())\n")
    (folder / "data").mkdir()
    (folder / "data/share.txt").write_text("0.5")
    (folder / "mine.py").write_text(
        "from share import SHARE\n\ndef half(period, harvest, battery):\n    return SHARE * (battery / 2 +"
        " harvest)\n"
    )
    sun = np.maximum(np.sin(np.arange(24 * 8) * np.pi / 12), 0) * np.repeat([5, 1, 4, 2, 6, 3, 2, 5], 24)
    (folder / "<b>log.csv").write_text("=<script>sun</script>\n" + "\n".join(f"{value:.3f}" for value in sun))
    (folder / "my run.yaml").write_text(
        (project.root / "workflow/scenarios/quick.yaml").read_text().replace("figures: { dpi: 110 }", "")
        + """
fading: {model: Rician, k: 2}
figures: {formats: svg, dpi: 60}
solar: {trace: "<b>log.csv", batteries: [0, 3], window: 3}
comparison.blocks: 2
comparison.capacity: 1.5
comparison.fixed_fractions: 0.5
comparison.policies: {My half: {function: "mine.py:half", files: [data/share.txt]}}
comparison.harvest: {levels: [0, 3], transition: [[0.8, 0.2], [0.4, 0.6]]}
"""
    )
    arguments = ["ehpower", "reproduce", "--scenario", "quick", "--scenario", str(folder / "my run.yaml")]
    assert jobs(project.run(*arguments))["plot_scenarios"] == 1

    run = project.root / "results/my-run"
    fig5 = Table.read(run / "tables/fig5.csv")
    assert fig5.where(policy="My half")["outage"] == pytest.approx(
        fig5.where(policy="fixed_fraction_0.5")["outage"]
    )
    assert (
        fig5.where(policy="offline_bound")["outage"] < fig5.where(policy="online_optimal")["outage"]
    ).all()
    assert "My half" in (run / "figures/fig5.svg").read_text()
    assert {path.suffix for path in (run / "figures").iterdir()} == {".svg"}
    assert Table.read(run / "tables/thresholds@3.csv").number("p_a") == pytest.approx(eh.Rician(2, 3).p_a)
    page = (run / "report.html").read_text()
    assert "Rician fading with K = 2" in page
    assert "&lt;script&gt;sun" in page
    assert "<script>" not in page
    assert "<b>log" not in page
    assert "\n'=<script>" in (run / "tables/solar_trace.csv").read_text()
    assert not any(claim["id"] == "weibull_p_b" for claim in json.loads((run / "claims.json").read_text()))
    together = Table.read(project.root / "results/comparison/tables/scenarios.csv")
    assert list(together.groups("scenario")) == ["quick", "my-run"]

    # The run's own copy of its inputs describes the same run, and the policy's imports are watched.
    again = project.run("ehpower", "reproduce", "-n", "--scenario", str(run / "inputs/my-run.yaml"))
    assert "Nothing to be done" in again
    assert (run / "inputs/data/share.txt").read_text() == "0.5"
    relabelled = [
        "--scenario",
        str(run / "inputs/my-run.yaml"),
        "--set",
        "comparison.policies.My half.label=½",
    ]
    redone = jobs(project.run("ehpower", "reproduce", "-n", *relabelled))
    assert redone.keys() - {"plot_figure", "plot_figure_2"} == {"write_report", "write_manifest"}
    (folder / "data/share.txt").write_text("1.5")
    assert set(jobs(project.run(*arguments, "-n"))) & {"compare_policies", "sweep_battery"} == {
        "compare_policies"
    }
    failed = project.run(*arguments, status=1)
    assert "\nehpower: the policy My half fails at mean harvest" in failed
    assert "Traceback" not in failed
    assert not (run / "manifest.json").exists()
    assert not (project.root / "results/comparison/UNFINISHED.txt").exists()  # no table of it has changed


def test_a_type_a_gain_runs_through_every_stage_and_leaves_nothing_of_the_last_run(project):
    gain = "fading={model: custom, gain: {distribution: lomax, shapes: 1}}"
    project.reproduce("--set", gain, "--set", "comparison.mean_harvest=1", "--set", "figures.formats=png")
    claims = {
        claim["id"]: claim["verdict"] for claim in json.loads((project.quick / "claims.json").read_text())
    }
    assert claims["type_a_is_convex"] == "holds"
    assert "algorithm_2_is_optimal" not in claims
    assert Table.read(project.quick / "tables/thresholds@3.csv").text("type") == "A"
    assert not list(project.quick.glob("figures/*.pdf"))
    made = {path.relative_to(project.quick).as_posix() for path in project.quick.glob("[ft]*/*")}
    assert made <= checksums(project.quick).keys()
