"""eTSSO-QML+ against other optimisers, on equal budgets. docs/benchmark.md has the results.

The runs are those of ordinary experiments. `settings` reads config/benchmark.yaml, `experiments`
turns it into them, `runs` reads their tidy tables, and `report` writes what is made of those.
"""
