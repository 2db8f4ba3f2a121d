"""What every method shares.

estimation/  estimators and risk measures
domain/      the search space
design       the simulations made so far
settings     the settings of every method, with `validation`
"""
