"""One engine for any problems, methods and runs: settings, plan, raw runs, tidy tables, and their loader."""
