"""Word a row of Algorithm II's failure rates, in the same way for the verdict and for the report."""

from ehpower._support.table import Table


def share(row: Table) -> str:
    """Such as "13.1% (11.5% to 14.9%)". The interval is at 95%."""
    found, low, high = (f"{row.number(column):.1%}" for column in ("share", "ci_low", "ci_high"))
    if row.number("count") == 0:
        return f"none (at most {row.number('ci_high'):.2%})"
    return f"{found} ({low} to {high})"
