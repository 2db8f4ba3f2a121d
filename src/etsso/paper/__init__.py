"""The replication: test problems, settings, running, metrics, figures and tables."""
