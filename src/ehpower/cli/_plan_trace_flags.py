"""The flags of `ehpower plan` that say how to read the trace."""

import argparse


def add_trace_flags(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--column", metavar="C", help="a name, or a position counted from 1")
    group.add_argument("--period", metavar="TIME", help="such as 15min or 1h (default: the trace's step)")
    group.add_argument("--step", metavar="TIME", help="from row to row, if the file has no times")
    group.add_argument("--fill", metavar="zero|hold|average", help="what lies between uneven rows")
    group.add_argument(
        "--counter", nargs="?", const="yes", metavar="yes|no", help="whether the column is a running total"
    )
    group.add_argument("--series", metavar="LABEL", help="which one, if the column holds several")
    group.add_argument("--spikes", metavar="drop|keep", help="lone readings far above all others")
    group.add_argument("--encoding", help="the file's code page, if names come out garbled")
    group.add_argument("--decimal", metavar=".|,", help="the decimal mark, if the file leaves it open")
    group.add_argument("--sheet", help="a workbook's sheet, by name or position")
    group.add_argument("--date-order", metavar="dmy|mdy|ymd", help="if the dates leave it open")
    group.add_argument("--time-zone", metavar="ZONE", help="of the file's times, such as UTC or UTC+1")
    group.add_argument(
        "--holes",
        metavar="fill|dark",
        help="long runs without data: fill them (default), or count no harvest",
    )
    group.add_argument(
        "--spread",
        metavar="yes|no",
        help="with a node, spread daily sunshine over the daylight (default: yes)",
    )
    group.add_argument(
        "--trust-unit",
        action="store_true",
        default=None,
        help="use the node's harvest.trace_unit, whatever the file says or the sun can give",
    )
