"""From settings to raw runs to tidy tables."""
