from ehpower._support.table import Table
from ehpower.replication.experiments.rankings import rankings

COLUMNS = ["solver", "replan", "counts_current", "versus", "mean_harvest", "difference", "ci_low", "ci_high"]


def test_a_win_needs_both_rivals_beaten():
    differences = {"q=1": [-0.1, 0.1, -0.1], "q=N": [-0.1, -0.1, 0.1]}
    rows = [
        ("optimal", "period", True, versus, mean, difference, difference - 0.01, difference + 0.01)
        for versus, at_each_mean in differences.items()
        for mean, difference in enumerate(at_each_mean, 1)
    ]
    (ranking,) = rankings(Table(COLUMNS, rows))
    assert ranking.wins.tolist() == [True, False, False]
