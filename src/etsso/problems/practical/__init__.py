"""Practical models for small budgets: 22 to tune methods on, and ten that are held out."""
