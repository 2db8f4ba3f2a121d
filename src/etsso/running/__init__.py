"""Running any method: it asks, the simulator is called, and the result is reported.

`driver` loops over an `optimizer`, which hands out each `request` and is told its `losses`.
The optimiser's `state` is a method and the `ledger` of all that it has ordered. The simulator is
called in `calls` alone, perhaps by one of the `workers`, with the global `generators` seeded. The
`diagnostics` look for its faults, perhaps with one `large_call`. A run ends with its
`confirmation`, from which the `result` is made.
"""
