"""Checks beyond Section 6: sensitivity, theory, interval coverage and speed."""
