"""Twelve applied models for small budgets: six to tune methods on, and six that are held out."""
