"""What every method shares: array types, estimators, risk measures, the design, the search space
and validation.
"""
