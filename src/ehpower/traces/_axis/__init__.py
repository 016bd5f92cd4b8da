"""Stage 4, put on the time axis.

`order` sorts the rows, and finds their `step`, their gaps and any shift by `daylight_saving`. That completes
a `Trace`. Its `on_grid` takes the increases of a `counter`, decides on the `fill` between uneven rows, and
averages over even `periods`.
"""
