"""Stage 1, find the table: where it lies in the file, what its columns are called, and which are needed.

All of it is decided on a sample of the rows. `layout.find_layout` has the steps in order.
"""
