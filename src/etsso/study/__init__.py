"""The engine that turns settings into raw runs and tidy tables, for any problem and method."""
