"""The configuration of the workflow: its model, and reading it from files and flags."""
