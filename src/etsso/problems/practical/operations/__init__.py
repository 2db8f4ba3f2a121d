"""Queues, inventories and repair crews, most of which draw in the order of their events."""
