"""What every method shares: array types, estimators, the design, the search space and validation."""
