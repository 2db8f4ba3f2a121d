"""Checks beyond Section 6: the sensitivity study, the search without noise, the theory and the intervals."""
