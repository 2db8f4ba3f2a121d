"""Tools that keep the checkout's committed files current. Run them from its root."""
