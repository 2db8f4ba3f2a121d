"""The study of the paper's claim: does searching low quantiles first help, when, and why?

settings     the typed model of config/claim.yaml
plan         the sets of runs that it asks for, and their jobs
runs         making those runs, and the outcome of each
statistics   ratios of outcomes, and their verdicts
forest       drawing ratios
readings     the table and figure `claim`: the effect over all readings
parts        the table and figure `parts`: the part of the method that does the work, and its cause
when         the table and figure `when`: the map over two dials
outputs      writing all three, and finding them again
"""
