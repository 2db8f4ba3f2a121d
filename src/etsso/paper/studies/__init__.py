"""Checks beyond Section 6: sensitivity, the search without noise, the theory and the intervals."""
