"""Stage 2, parse: from the text of every row to a reading and a time.

`columns` holds the needed columns. A `plain` table is parsed by pandas in one call. In any other, `cutting`
gets the cells as text, and they are converted by `groups` of one form. `times`, `series` and `readings` then
work on either.
"""
