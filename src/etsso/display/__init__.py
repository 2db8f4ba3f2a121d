"""How every figure and table looks, and how it is saved."""
