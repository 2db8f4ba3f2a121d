"""Tools that keep the checkout's committed files current. They are not installed; run them from its root."""
