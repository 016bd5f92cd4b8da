"""What the audit stands on: its searches, derivations and certificates, and the versions of Algorithm II."""

import math
from fractions import Fraction

import numpy as np
import pytest
import runs
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracles import CHANNELS, WEIBULL, grid_offline, is_causal, tree_online

import ehpower as eh
from ehpower.offline.forward import READINGS, search
from ehpower.replication.audit import CHECKS, _bisection, _certificates, _proofs, audit
from ehpower.replication.audit._check import Exercised, finding
from ehpower.replication.audit._context import Context
from ehpower.replication.audit._exhaustive import decision_tree, grid_search, two_blocks
from ehpower.replication.experiments.forward_search import failure_rates
from ehpower.replication.experiments.weibull import weibull_tables

FAILING = {"p_a_grows_with_beta", "gain_grows_with_beta", "algorithm_2_is_optimal", "look_ahead_ranking"}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_the_verdicts_on_the_paper():
    claims = {claim["id"]: claim for claim in audit(runs.settings(), runs.tables())}
    for key in ("verdict", "basis", "instances", "statement", "correction", "untested"):
        assert {name: claims[name][key] for name in CHECKS} == {
            name: runs.CLAIMS[name][key] for name in CHECKS
        }
    assert {name for name, claim in claims.items() if claim["verdict"] == "fails"} == FAILING
    for name in ("on_off_limit_single", "algorithm_3_limit", "p_a_closed_form", "algorithm_1"):
        assert (claims[name]["verdict"], bool(claims[name]["remark"])) == ("holds", True)
    # Only a simulation's ranking is contradicted without a proof or a certificate.
    assert {name for name in FAILING if claims[name]["basis"] == "numerical"} == {"look_ahead_ranking"}
    assert {name for name, claim in claims.items() if claim["exercised"] < 10} == {"worked_example"}
    assert all(claim["exercised"] <= claim["instances"] for claim in claims.values())
    assert min(claims[name]["exercised"] for name in ("one_odd_block", "one_odd_block_single")) >= 50
    assert claims["at_most_n_searches"]["untested"]


def test_a_claim_that_nothing_exercised_says_so():
    assert "Nothing in this run" in finding(True, "", "", Exercised(0, 5, ""))["untested"]


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "rate"), [(0.1, 3), (0.3, 3), (1000, 3), (2, 1e-6), (8, 50)])
def test_the_weibull_verdicts_do_not_depend_on_the_scale_or_the_betas_tried(beta, rate):
    settings = runs.settings(fading={"beta": beta}, audit={"rate": rate, "betas": [1, 2]})
    tables = runs.tables() | weibull_tables(beta, settings.audit)
    channel = eh.Weibull(beta, rate)
    tables["thresholds"].rows[0].update(rate=repr(float(rate)), p_a=repr(channel.p_a), p_b=repr(channel.p_b))
    context = Context(settings, tables)
    names = [name for name in CHECKS if name.startswith(("weibull", "p_a", "gain")) or name == "algorithm_1"]
    assert {name for name in names if CHECKS[name].run(context)["verdict"] == "fails"} == FAILING & set(names)


def test_the_audits_grid_search_finds_the_best_grid_plan():
    for harvest in np.random.default_rng(0).uniform(0, 20, (20, 4)):
        power = grid_search(WEIBULL, harvest, 50)
        assert (np.cumsum(power) <= np.cumsum(harvest) + 1e-12).all()
        assert WEIBULL.outage(power).mean() == pytest.approx(grid_offline(WEIBULL, harvest, 1, 50), abs=1e-12)


def test_the_audits_tree_is_the_plain_recursion():
    source = eh.MarkovHarvest([0, 4, 12], [[0.6, 0.4, 0], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]])
    tree = decision_tree(source, np.array([0, 2, 6]), WEIBULL.outage(2 * np.arange(37)), 3, 2)
    assert tree / 6 == pytest.approx(tree_online(WEIBULL, source, 3, 2, 2), abs=1e-12)


@pytest.mark.parametrize("channel", CHANNELS, ids=repr)
def test_the_scan_of_two_blocks_is_as_fine_as_the_audit_assumes(channel):
    energy = np.arange(43.0) * (channel.p_a or channel.snr) / 5.5
    best = 2 * eh.offline.optimal(channel, energy[:, None] / 2, 2).outage
    assert two_blocks(channel, energy) == pytest.approx(best, abs=1e-7)


def test_sympy_derives_the_weibull_formulas():
    c, k = _proofs.c, _proofs.k
    assert _proofs.p_b() == c * (k / (k + 1)) ** (1 / k)
    assert _proofs.p_a() == c * k ** (1 / k)
    assert _proofs.mean_gain() == sympy.gamma(1 + 1 / k)
    assert _proofs.peak_beta() == 2 * sympy.E


def test_a_derivation_gives_up_unless_the_sign_changes_once_and_downwards():
    u = _proofs.u
    assert _proofs.falls_through_zero(sympy.exp(u) * (3 - u) / u, u) == 3
    for expression in (u - 3, (3 - u) * (5 - u), sympy.cos(u), (3 - u) * sympy.Symbol("x"), -u):
        assert not _proofs.falls_through_zero(expression, u)


def test_the_intervals_are_tight_about_the_librarys_values():
    for interval, value in (
        (_certificates.outage(Fraction(93, 10)), WEIBULL.outage(9.3)),
        (_certificates.p_a(), 7 * math.sqrt(2)),
    ):
        assert [float(interval.a), float(interval.b)] == pytest.approx([value, value], rel=1e-14)


def test_the_certificates_show_what_is_true_and_refuse_what_is_not():
    shown = _certificates
    assert shown.no_version_is_optimal() and shown.mended_overspends() and shown.mended_falls_short()
    assert not shown.no_version_is_optimal(margin="0.003")  # (8.7, 9.6, 9.6) comes nearer than that
    assert not shown.no_version_is_optimal(("7", "9"))  # any two blocks have the algorithm's form
    assert not shown.no_version_is_optimal(("9", "9.3", "10"))  # the last period is not pooled
    assert not shown.search_is_even(12, 2)  # (0, 12) is better
    assert (
        shown.p_a_falls() and not shown.p_a_falls(2, 4) and not shown.p_a_falls(4, 8)
    )  # those two are equal
    assert shown.gain_falls() and not shown.gain_falls(harvest=5) and not shown.gain_falls(harvest=9)


@pytest.mark.parametrize(
    ("harvest", "reading", "power"),
    [
        ([1, 15], "printed", [8, 8]),
        ([1, 15], "literal", [0, 2]),
        ([15, 3, 12, 5, 10, 10], "printed", [8.75, 8.75, 8.75, 8.75, 10, 10]),
        ([9, 9.3, 9.6], "printed", [9.3, 9.3, 9.3]),
        ([9, 9.3, 9.6], "literal_p0", [9, 9, 9]),
        ([9, 9.3, 9.6], "literal", [9, 9, 9]),
        ([5, 5, 20], "literal_p0", [0, 10, 20]),
        ([5, 5, 20], "literal", [0, 7.5, 7.5]),  # no t₀, so all is pooled at the first rate
    ],
)
def test_algorithm_2_gives_the_plans_worked_by_hand(harvest, reading, power):
    assert search(WEIBULL, harvest, 1, reading).power.ravel() == pytest.approx(power)


@pytest.mark.parametrize("reading", READINGS)
def test_every_version_returns_the_form_that_the_certificate_rules_out(reading):
    _, second, third = search(WEIBULL, [9, 9.3, 9.6], 1, reading).power.ravel()
    assert second == third


@given(st.lists(st.floats(0, 30), min_size=1, max_size=8), st.integers(1, 4), st.sampled_from(CHANNELS))
@pytest.mark.slow
def test_with_p0_as_printed_algorithm_2_never_overspends(harvest, blocks, channel):
    for reading in ("literal_p0", "literal"):
        plan = search(channel, np.round(harvest, 3), blocks, reading)
        assert plan.feasible and is_causal(plan.power, np.round(harvest, 3))


@pytest.mark.slow
def test_the_counts_are_those_of_an_independent_implementation():
    settings = runs.settings()
    table = failure_rates(WEIBULL, settings.audit, settings.seed)
    counts = [table.where(reading=name)["count"].tolist() for name in ("printed", "literal_p0", "literal")]
    assert counts == [[197, 7], [0, 618], [0, 937]]


def test_algorithm_1_is_within_epsilon_at_the_brackets_end_but_not_always_at_its_midpoint():
    upper, middle = np.transpose([_bisection.bisect(WEIBULL, 1e-9, start) for start in range(20, 60)])
    assert upper.max() <= 0.5
    assert 1 < middle.max() <= 1.5
