"""`make benchmark`: time the solvers beside their peers, check the answers, and write the docs page."""
