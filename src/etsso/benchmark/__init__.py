"""eTSSO-QML+ against other optimisers, on equal budgets. docs/benchmark.md has the results."""
