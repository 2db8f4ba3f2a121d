"""The search space: a box, perhaps with whole numbers, logarithmic axes and constraints."""
